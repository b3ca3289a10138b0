{% if m.site.languages|length > 1 %}{% for code, language in m.translation.language_list_enabled %}
<a hreflang="{{ code }}" lang="{{ code }}" title="{{ language.name }}" href="{% if id and m.req.path == id.page_url %}{{ id.page_url with z_language=code extra_args=m.req.qs }}{% else %}{{ m.translation.page_url[code] }}{% endif %}"{% if code == z_language %} aria-current="true"{% endif %}>{{ code|upper }}</a>
{% endfor %}{% endif %}
