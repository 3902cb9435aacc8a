_target_: emoframe_adaptation.coral.Coral
_about_: Correlation alignment, of the samples or of a network's last hidden layer
weight: 1.0 # of a network's loss
