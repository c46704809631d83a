"""All that corrects migrated gathers and stacks: their angles, wavelets, gains and times."""
