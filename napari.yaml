name: napari-adstv
display_name: ADSTV
