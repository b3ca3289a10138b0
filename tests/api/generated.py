"""Creates and finds a resource through the client that was generated from /openapi.json."""

import sys

from annal_client import AuthenticatedClient
from annal_client.api.resources import create_resource
from annal_client.api.search import search
from annal_client.models import PlainResourceInput

client = AuthenticatedClient(base_url=sys.argv[1], token=sys.argv[2])
article = PlainResourceInput(category="article", title="A generated zeppelin")
created = create_resource.sync(client=client, body=article)
found = search.sync(client=client, text="zeppelin")
assert [item.id for item in found.items] == [created.id], (created, found)
print(f"The generated client created and found resource {created.id}.")
