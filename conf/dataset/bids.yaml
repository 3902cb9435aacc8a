_target_: emoframe.datasets.bids.Bids
_about_: A BIDS data set, whose trials are the rows of its events tables
_cite_: "Appelhoff et al. (2019). MNE-BIDS: Organizing electrophysiological data into the BIDS format and facilitating their analysis. Journal of Open Source Software."
_use_: {target: label}
root: null # the folder that holds dataset_description.json
task: null # one or a list; needed where there are several
label: trial_type # the events tables' column of labels
valence: null # their columns of ratings; by default, any of the same name
arousal: null
dominance: null
stimulus: null # their column of stimuli; by default stimulus or stim_file
events: null # the labels to keep, under new names, such as {sad: [11, 12], happy: 21}
epoch: null # seconds from each onset, such as [0, 1]; by default, each row's duration
rename: null # new names for channels, such as {ch1: Fp1, ch2: Fp2}
eeg: null # auxiliary inputs that hold EEG, such as [EXG1, EXG2]
unit: null # uV, mV, V, nV, or the uV in one count; overrides the file
encoding: null # of tables that are not UTF-8, such as gbk or cp1251
