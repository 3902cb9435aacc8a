_target_: emoframe.datasets.folder.Folder
_about_: Your own recordings, described by a manifest or by a pattern of file names
_use_: {target: label}
root: null # the folder
manifest: null # a table of the files; by default manifest.csv, .tsv or .xlsx in the folder
columns: null # its own names for columns, such as {subject: Participant, label: Emotion}
pattern: null # or the files' names, such as subject{subject}-{label}-{run}.csv
events: null # makes each marker a trial, such as {house: 1, face: 2}
epoch: null # seconds from each of those markers; null is [0, 1], or all of a stored epoch
sfreq: null # Hz, for files whose header has no rate; overrides timestamps
board: null # for BrainFlow files, such as cyton
rename: null # new names for channels, such as {ch1: Fp1, ch2: Fp2}
eeg: null # auxiliary inputs that hold EEG, such as [EXG1, EXG2]
unit: null # uV, mV, V, nV, or the uV in one count; overrides the file
variable: null # the array in a .mat, .npz or HDF5 file, or the stream in an XDF file
axes: null # that array's axes, such as [channel, time] or [trial, channel, time]
encoding: null # of text that is not UTF-8, such as gbk or cp1251
