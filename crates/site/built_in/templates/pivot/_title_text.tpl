{{ id.title }} {{ id.short_title }} {{ id.subtitle }}
{{ id.name_prefix }} {{ id.name_first }} {{ id.name_surname_prefix }} {{ id.name_surname }}
{% if id.custom_slug %}{{ id.slug }}{% endif %} {{ id.page_path }}
