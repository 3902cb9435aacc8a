_target_: emoframe_adaptation.msmda.MsMdaLoss
_about_: The loss of model=msmda
weight: 1.0
