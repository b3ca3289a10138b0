<?xml version="1.0" encoding="UTF-8"?>
<rss version="2.0" xmlns:content="http://purl.org/rss/1.0/modules/content/" xmlns:dc="http://purl.org/dc/elements/1.1/"
  xmlns:excerpt="http://wordpress.org/export/1.2/excerpt/" xmlns:wp="http://wordpress.org/export/1.2/">
<channel>
<title>Harbour notes</title>
<link>http://blog.example</link>
<language>en-GB</language>
<wp:wxr_version>1.2</wp:wxr_version>
<wp:author><wp:author_login>ada</wp:author_login><wp:author_email>ada@blog.example</wp:author_email><wp:author_display_name>Ada</wp:author_display_name></wp:author>
<wp:category><wp:category_nicename>sloops</wp:category_nicename><wp:category_parent>boats</wp:category_parent><wp:cat_name>Sloops</wp:cat_name></wp:category>
<wp:category><wp:category_nicename>boats</wp:category_nicename><wp:cat_name><![CDATA[Boats &amp; ships]]></wp:cat_name></wp:category>
<item>
<title>Marée &amp;amp; wind</title>
<link>http://blog.example/2020/05/tide/</link>
<dc:creator>ada</dc:creator>
<content:encoded><![CDATA[One
two

C:\tides\new<script>steal()</script>]]></content:encoded>
<wp:post_id>1</wp:post_id>
<wp:post_date>2020-05-04 11:00:00</wp:post_date><wp:post_date_gmt>2020-05-04 09:00:00</wp:post_date_gmt>
<wp:status>publish</wp:status><wp:post_type>post</wp:post_type>
<category domain="post_tag" nicename="rope">Rope</category>
<category domain="category" nicename="sloops">Sloops</category>
<wp:postmeta><wp:meta_key>_thumbnail_id</wp:meta_key><wp:meta_value>9</wp:meta_value></wp:postmeta>
<wp:comment>
<wp:comment_id>1</wp:comment_id><wp:comment_author>Bo</wp:comment_author><wp:comment_approved>1</wp:comment_approved>
<wp:comment_author_email>bo@mail.example</wp:comment_author_email><wp:comment_author_IP>192.0.2.7</wp:comment_author_IP>
<wp:comment_date_gmt>2020-05-05 09:00:00</wp:comment_date_gmt><wp:comment_content>Fine.</wp:comment_content>
</wp:comment>
<wp:comment><wp:comment_id>2</wp:comment_id><wp:comment_author>Waiting</wp:comment_author><wp:comment_approved>0</wp:comment_approved></wp:comment>
<wp:comment><wp:comment_id>3</wp:comment_id><wp:comment_approved>spam</wp:comment_approved></wp:comment>
</item>
<item><title>About</title><link>http://blog.example/about/</link><wp:post_id>2</wp:post_id><wp:status>publish</wp:status><wp:post_type>page</wp:post_type></item>
<item><title>Draft</title><wp:post_id>3</wp:post_id><wp:post_date_gmt>0000-00-00 00:00:00</wp:post_date_gmt><wp:status>draft</wp:status><wp:post_type>post</wp:post_type></item>
<item><title>Private</title><wp:post_id>4</wp:post_id><wp:status>private</wp:status><wp:post_type>post</wp:post_type></item>
<item><title>Later</title><wp:post_id>5</wp:post_id><wp:post_date_gmt>2999-01-01 00:00:00</wp:post_date_gmt><wp:status>future</wp:status><wp:post_type>post</wp:post_type></item>
<item><title>Locked</title><wp:post_id>6</wp:post_id><wp:status>publish</wp:status><wp:post_password>sesame</wp:post_password><wp:post_type>post</wp:post_type>
<wp:comment><wp:comment_id>4</wp:comment_id><wp:comment_author>Insider</wp:comment_author><wp:comment_approved>1</wp:comment_approved></wp:comment>
</item>
<item><title>Menu</title><wp:post_id>7</wp:post_id><wp:status>publish</wp:status><wp:post_type>nav_menu_item</wp:post_type></item>
<item><title>Photo</title><wp:post_id>9</wp:post_id><wp:post_parent>1</wp:post_parent><wp:status>inherit</wp:status><wp:post_type>attachment</wp:post_type>
<wp:attachment_url>http://127.0.0.1:PORT/Low%20tide.png</wp:attachment_url>
</item>
</channel>
</rss>
