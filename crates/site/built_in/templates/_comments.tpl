{# Zotonic's mod_comment lists comments here. A site that wants them gives its own version of this template. #}
