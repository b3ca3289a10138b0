{# These tags are for strangers, so they read as one does, whoever is signed in. #}
{% with true as anondo %}{% if id and not id.is_visible or error_code or seo_noindex or noindex %}
<meta name="robots" content="noindex">
{% elif id %}{% with id.seo_title|default:id.title, id.seo_desc|default:(id|summary), id.image_url_abs as title, description, picture %}
<link rel="canonical" href="{{ id.page_url_abs with page=(q.page > 1)|if:q.page:undefined }}">
{% if m.site.languages|length > 1 %}{% for code, url in id.alternate_page_url_abs %}<link rel="alternate" hreflang="{{ code }}" href="{{ url }}">
{% endfor %}{% endif %}
{% if id.seo_noindex %}<meta name="robots" content="noindex">{% endif %}
{% if id.seo_keywords %}<meta name="keywords" content="{{ id.seo_keywords }}">{% endif %}
{% if description %}<meta name="description" content="{{ description }}">
<meta property="og:description" content="{{ description }}">{% endif %}
<meta property="og:title" content="{{ title }}">
<meta property="og:type" content="{{ id.is_a.article|if:"article":"website" }}">
<meta property="og:url" content="{{ id.page_url_abs }}">
<meta property="og:site_name" content="{{ m.site.title }}">
{% if picture %}<meta property="og:image" content="{{ picture }}">{% endif %}
<script type="application/ld+json">{
"@context": "https://schema.org",
"@type": "{% if id.is_a.person %}Person{% elif id.is_a.event %}Event{% elif id.is_a.location %}Place{% elif id.is_a.organization %}Organization{% elif id.is_a.article %}Article{% elif id.is_a.image %}ImageObject{% elif id.is_a.artifact %}CreativeWork{% else %}WebPage{% endif %}",
{% if title %}"name": {{ title|to_json|safe }},
{% endif %}{% if description %}"description": {{ description|to_json|safe }},
{% endif %}{% if picture %}"image": {{ picture|to_json|safe }},
{% endif %}{% if id.is_a.event and id.date_start %}"startDate": {{ id.date_start|date:(id.date_is_all_day|if:"x-m-d":"c")|to_json|safe }},
{% elif id.is_a.article %}"headline": {{ title|to_json|safe }},
"datePublished": {{ id.publication_start|default:id.created|to_json|safe }},
"dateModified": {{ id.modified|to_json|safe }},
{% endif %}{% if id.o.author and (id.is_a.article or id.is_a.artifact) %}"author": [{% for author in id.o.author %}{{ %{"@type": author.is_a.organization|if:"Organization":"Person", name: author.title, url: author.page_url_abs}|to_json|safe }}{% if not forloop.last %}, {% endif %}{% endfor %}],
{% endif %}"url": {{ id.page_url_abs|to_json|safe }}
}</script>
{% endwith %}{% else %}{% with m.translation.paths as paths %}
<link rel="canonical" href="{{ m.site.base_url }}{{ paths[z_language] }}{% if q.page > 1 %}?page={{ q.page|to_integer }}{% endif %}">
{% if m.site.languages|length > 1 %}{% for code, path in paths %}<link rel="alternate" hreflang="{{ code }}" href="{{ m.site.base_url }}{{ path }}">
{% endfor %}{% endif %}
<meta property="og:title" content="{{ m.site.title }}">
<meta property="og:type" content="website">
<meta property="og:url" content="{{ m.site.base_url }}{{ paths[z_language] }}">
{% if zotonic_dispatch == "home" %}<script type="application/ld+json">{{ %{"@context": "https://schema.org", "@type": "WebSite", name: m.site.title, url: m.site.base_url ++ paths[z_language]}|to_json|safe }}</script>{% endif %}
{% endwith %}{% endif %}{% endwith %}
