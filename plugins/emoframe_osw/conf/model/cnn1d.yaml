_target_: emoframe.NetworkClassifier
_about_: Three 1D convolutions over a sample's values
_cite_: >-
  Garg, Patro, Behera, Tigga and Pandey (2021). An overlapping sliding window and combined features
  based emotion recognition system for EEG signals. Applied Computing and Informatics.
network:
  _target_: emoframe_osw.networks.Cnn1d
  _partial_: true
epochs: 20
batch_size: 32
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
