_target_: emoframe.NetworkClassifier
_about_: EEGNet-8,2, a compact convolutional network, for features=raw
_cite_: >-
  Lawhern, Solon, Waytowich, Gordon, Hung and Lance (2018). EEGNet: a compact convolutional neural
  network for EEG-based brain-computer interfaces. Journal of Neural Engineering 15, 056013.
network:
  _target_: emoframe_baselines.eegnet.EEGNet
  _partial_: true
  filters: 8 # temporal; each has two spatial filters
  kernel: 0.5 # seconds
  dropout: 0.5 # the paper uses 0.25 across people
epochs: 100
batch_size: 32
learning_rate: 0.001
validation: 0.2 # the share of the training fold that is held out
patience: 20 # stop after this many epochs without a lower validation loss
keep: loss # the epoch with the best validation loss or score, or the last
precision: float32 # or bfloat16
device: auto # cpu, cuda or mps
optimizer: null # null is Adam; or such as {name: SGD, momentum: 0.9}
scheduler: null # such as {name: StepLR, step_size: 10}
callbacks: null # a list of Lightning's
weights: null # a file of pretrained weights
freeze: false # whether to train the head alone
finetune: 0 # epochs on calibration trials; 0 pools them with the rest
