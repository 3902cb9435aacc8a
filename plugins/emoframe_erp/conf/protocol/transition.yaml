_target_: emoframe_erp.transition.Transition
_about_: Train on the calibration phase, then label each person before and after an intervention
_cite_: >-
  Singh and Singh (2022). Transition of emotions from the negatively excited state to positive
  unexcited state: an ERP perspective. Metrology and Measurement Systems.
goal: HVLA # the class that the intervention aims at
_neutral_pictures_: 20 # in each of the paper's pre and post recordings
