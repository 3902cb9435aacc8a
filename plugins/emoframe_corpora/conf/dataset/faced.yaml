_target_: emoframe_corpora.faced.Faced
_about_: FACED. 123 people, 28 clips of 9 emotions; 32 channels at 250 Hz
_cite_: >-
  Chen, Wang, Huang, Hu, Shen and Zhang (2023). A Large Finer-grained Affective Computing EEG
  Dataset. Scientific Data 10, 740.
_use_: {target: label}
_gives_samples_: provided
root: null # searched at any depth; null is $EMOFRAME_DATA/faced, else data/faced
labels: emotion # emotion (nine classes) or valence (negative, neutral, positive)
provided: null # the provider's features in place of signals: de or psd
