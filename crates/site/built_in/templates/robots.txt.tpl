User-agent: *
Disallow: /admin/
Disallow: /admin$
Disallow: /api/

Sitemap: {{ m.site.base_url }}/sitemap.xml
