_target_: emoframe_corpora.dens.Dens
_about_: DENS. 40 people click when a video moves them, and rate it; 128 channels at 250 Hz
_cite_: >-
  Mishra, Asif, Tiwary and Srinivasan. Dataset on Emotion with Naturalistic Stimuli (DENS).
  OpenNeuro ds003751.
_use_: {target: quadrant}
_set_:
  target=*: {threshold: 5.0}
root: null # searched at any depth; null is $EMOFRAME_DATA/dens, else data/dens
span: event # event (around each click) or video
epoch: [-1, 6] # an event's seconds from its click, both ends included
clicked_only: true # with span=video, keep only the videos that span=event covers
non_emotional: rated # or neutral, as in the paper: those videos are that class alone, clicked or not
