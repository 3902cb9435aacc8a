_target_: emoframe_adaptation.mmd.Mmd
_about_: Maximum mean discrepancy on a network's last hidden layer
weight: 1.0
