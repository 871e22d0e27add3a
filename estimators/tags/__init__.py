"""What the estimators that use tags share: releases and recaptures as arrays, and the rates of each tag type."""
