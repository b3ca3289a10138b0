<link rel="icon" href="/favicon.ico">
{% include "_seo.tpl" %}
