{# Zotonic's modules add their scripts here. The `script` tag loads all that Annal needs. #}
