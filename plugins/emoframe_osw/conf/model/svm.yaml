_target_: emoframe_osw.svm.RbfSvm
_about_: Support vector machine with an RBF kernel
C: 1.0
gamma: scale # or a number
exact_up_to: 50000 # training samples; above this, local SVMs approximate it
local_size: 10000 # training samples of each local SVM
