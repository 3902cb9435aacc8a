_target_: emoframe_erp.features.ErpDifferences
_about_: Peak-to-peak sizes of the averaged ERP and its latencies, one sample for each electrode
_cite_: >-
  Singh and Singh (2022). Transition of emotions from the negatively excited state to positive
  unexcited state: an ERP perspective. Metrology and Measurement Systems.
brackets: [[0.08, 0.12], [0.18, 0.22], [0.28, 0.32]] # seconds from the marker, ends included
average: null # makes an average of each run of so many epochs; null makes one for each class and phase
equalise: true # gives each class of a person equally many epochs, and likewise pre and post
epochs: null # the most epochs in the average of a class and phase, for all people alike
baseline: null # seconds from the marker whose mean is subtracted, such as [-0.1, 0]
reject: null # µV from peak to peak, above which an epoch is left out
