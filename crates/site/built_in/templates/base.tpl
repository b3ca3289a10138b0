<!DOCTYPE html>
<html lang="{{ z_language }}">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{% with " · " ++ m.site.title as title_end %}{% block title %}{% if id.seo_title %}{{ id.seo_title }}{% elif id.title %}{{ id.title }}{{ title_end }}{% else %}{{ m.site.title }}{% endif %}{% endblock %}{% endwith %}</title>
<link rel="icon" href="/favicon.ico">
{% block seo %}{% include "_seo.tpl" %}{% endblock %}
{% block styles %}{% lib "annal/site.css" %}{% endblock %}
{% block html_head_extra %}{% endblock %}
</head>
<body>
<header class="site">
  {% block header %}
  <a class="name" href="{% url home %}">{{ m.site.title }}</a>
  <nav>{% block navigation %}{% include "_menu.tpl" %}{% endblock %}</nav>
  <form role="search" action="{% url search %}">
    <input type="search" name="qs" value="{{ q.qs }}" aria-label="{_ Search _}" placeholder="{_ Search _}">
  </form>
  {% endblock %}
</header>
<main>{% block content %}{% endblock %}</main>
<footer class="site">
  {% block footer %}
  {% include "_language_switch.tpl" %}
  {% endblock %}
</footer>
{% script %}
</body>
</html>
