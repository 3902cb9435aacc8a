_target_: emoframe_elm.features.DwtStats
_about_: Ten statistics of each db8 wavelet sub-band of each channel
_cite_: >-
  Seal, Reddy, Chaithanya, Meghana, Jahnavi, Krejcar and Hudak (2020). An EEG database and its
  initial benchmark emotion classification performance. Computational and Mathematical Methods in
  Medicine.
window: 10 # seconds; null makes each trial one window
hop: null # seconds; null leaves no overlap
max_windows: null # takes only so many from the start of each trial
subbands: all # or one or a list of delta, theta, alpha, beta, gamma, and levels such as D3 and A6
naming: frequency # names mean their frequencies; with paper, they mean A6, D6, D5, D4 and D3
standardise: true # each sub-band of each window; false keeps its amplitude
layout: separate # a sample is one sub-band of one channel; joined makes it a whole window
_columns_: emoframe_elm.sweeps.band_column
_sections_: emoframe_elm.sweeps.band_sections
_predict_: {max_windows: null} # a saved model labels all of a new recording
