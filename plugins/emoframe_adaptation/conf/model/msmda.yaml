_target_: emoframe.NetworkClassifier
_about_: MS-MDA, with a branch for each training person; adapts to the unlabelled test samples
_cite_: >-
  Chen, Jin, Li, Fan, Li and He (2021). MS-MDA: Multisource Marginal Distribution Adaptation for
  Cross-Subject and Cross-Session EEG Emotion Recognition. Frontiers in Neuroscience 15.
network:
  _target_: emoframe_adaptation.msmda.MsMda
  _partial_: true
adapt: msmda
epochs: 50
batch_size: 256 # shared among the people
learning_rate: 0.001
validation: 0.2 # the share of the training fold that is held out
patience: null # stop after this many epochs without a lower validation loss
keep: last # or the epoch with the best validation loss or score
precision: float32 # or bfloat16
device: auto # cpu, cuda or mps
optimizer: null # null is Adam; or such as {name: SGD, momentum: 0.9}
scheduler: null # such as {name: StepLR, step_size: 10}
callbacks: null # a list of Lightning's
weights: null # a file of pretrained weights
freeze: false # whether to train the head alone
finetune: 0 # epochs on calibration trials; 0 pools them with the rest
