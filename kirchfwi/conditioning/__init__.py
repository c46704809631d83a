"""All that corrects traces: mutes, gains and statics."""
