# yaml-language-server: $schema=xtr.schema.json
#
# A multihomed site. Only `locators` and `eids` are needed; docs/configuration.md has every key.
# `xtr check FILE` validates a file, and `xtr reload` applies a change to any key not marked [restart].

name: site-a # in logs, and for --name [restart]

# `trusted` probes ten times faster, and believes what data packets say of their sites.
network: public

# This router's addresses in the underlay. The lowest priority wins, and weights split equals.
locators:
  - { address: 192.0.2.10, gateway: 192.0.2.1, priority: 1, weight: 75 }
  - { interface: wan1, priority: 1, weight: 25 } # whatever address DHCP gives it

# The prefixes behind this router.
eids: [10.1.0.0/24, "2001:db8:a::/64"]

# The destinations that go into the tunnel. By default, the static mappings' prefixes.
overlay: [10.0.0.0/8, "2001:db8::/32"]

# Static mappings. A long list is better kept in a `mappings-file`, one to a line.
mappings:
  - prefix: 10.2.0.0/24
    locators:
      - { address: 198.51.100.10, priority: 1 }
      - { address: 198.51.100.138, priority: 2 }

# Where to register the EIDs, and whom to ask about the rest of the overlay.
map-servers:
  - address: 203.0.113.10
    key: change-me # better `key-file: map-server.key`, beside this file
    algorithm: sha256 # sha1 for Open Overlay Router
map-resolvers: [203.0.113.10]
ttl: 15m # for how long others may cache this site's mappings

probing:
  interval: 1s # a dead path is left within about two of these
  hold-down: 3s # before one that has recovered is used again

# Without this, priorities and weights decide. With it, traffic keeps to the path that measures best.
route-control:
  policy: sociable
  bounds: { loss: 10% }

# Further tenants. Their addresses may overlap those above.
instances:
  - { id: 100, interfaces: [lan100], eids: [10.1.0.0/24], overlay: [10.0.0.0/8] }

# Prometheus metrics, /health and, if asked for, a status page. There is no authentication.
metrics: { listen: "127.0.0.1:9342", status-page: true }

forwarders: auto # one thread for each core, up to four [restart]
