"""The automatic model: ADSTV behind the optics' blur, with a noise map, tuned by its risk."""
