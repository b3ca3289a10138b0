{% if id %}
<link rel="canonical" href="{{ id.page_url_abs }}">
{% if m.site.languages|length > 1 %}{% for code, url in id.alternate_page_url_abs %}<link rel="alternate" hreflang="{{ code }}" href="{{ url }}">
{% endfor %}{% endif %}
{% if id.seo_noindex %}<meta name="robots" content="noindex">{% endif %}
{% if id.seo_keywords %}<meta name="keywords" content="{{ id.seo_keywords }}">{% endif %}
{% if id.seo_desc|default:(id|summary) as description %}<meta name="description" content="{{ description }}">{% endif %}
<meta property="og:title" content="{{ id.seo_title|default:id.title }}">
{% if id.image_url_abs as url %}<meta property="og:image" content="{{ url }}">{% endif %}
{% endif %}
