_target_: emoframe_adaptation.dann.Dann
_about_: A domain classifier behind a gradient reversal
weight: 1.0
hidden: 64 # units of the domain classifier
