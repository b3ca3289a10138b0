<li>
  {% image id width=96 height=96 crop loading="lazy" %}
  <a href="{{ id.page_url }}">{{ id.title }}</a> <span class="credit">{% include "_credit.tpl" %}</span>
  <p>{{ id|summary }}</p>
</li>
