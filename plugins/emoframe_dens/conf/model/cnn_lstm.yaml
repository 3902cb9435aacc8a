_target_: emoframe.NetworkClassifier
_about_: Two convolutions and two LSTMs over a spectrogram
_cite_: >-
  Asif, Mishra, Vinodbhai and Tiwary (2023). Emotion Recognition Using Temporally Localized
  Emotional Events in EEG With Naturalistic Context: DENS Dataset. IEEE Access 11.
network:
  _target_: emoframe_dens.network.CnnLstm
  _partial_: true
  dropout: 0.2
epochs: 100
batch_size: 256
learning_rate: 0.001
validation: 0.2 # the share of the training fold that is held out
patience: 30 # stop after this many epochs without a lower validation loss; null never stops
keep: accuracy # the epoch with the best validation accuracy or loss, or the last
precision: float32 # or bfloat16
device: auto # cpu, cuda or mps
optimizer: null # null is Adam; or such as {name: SGD, momentum: 0.9}
scheduler: null # such as {name: StepLR, step_size: 10}
callbacks: null # a list of Lightning's
weights: null # a file of pretrained weights
freeze: false # whether to train the head alone
finetune: 0 # epochs on calibration trials; 0 pools them with the rest
