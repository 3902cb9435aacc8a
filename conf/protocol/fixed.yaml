_target_: emoframe.protocols.fixed.Fixed
_about_: One split that tests on the subjects, sessions or trials that you name
_exclusive_: [subjects, sessions, trials]
subjects: null # the ids to test on, such as [1,2]
sessions: null # or these
trials: null # or these
train: null # the ids of the same kind to train on; null is all the others
within: null # subject or session fits a model for each; null fits one for all
allow_absent: false # true notes an id that the data lack, instead of refusing it
