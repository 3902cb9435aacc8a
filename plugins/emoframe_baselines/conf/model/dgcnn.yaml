_target_: emoframe.NetworkClassifier
_about_: DGCNN, a convolution over a learned graph of channels, made for features=de
_cite_: >-
  Song, Zheng, Song and Cui (2018). EEG emotion recognition using dynamical graph convolutional
  neural networks. IEEE Transactions on Affective Computing 11(3).
network:
  _target_: emoframe_baselines.dgcnn.DGCNN
  _partial_: true
  order: 2 # Chebyshev terms; 1 ignores the graph
  filters: 64
  dropout: 0.5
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
