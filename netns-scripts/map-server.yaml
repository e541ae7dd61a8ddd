# Two dual-stack sites across an IPv4 core, which find each other through a Map-Server.
#
#   host-a --site-a-- xtr-a --uplink-a-- core --uplink-b-- xtr-b --site-b-- host-b
#                                        |
#                                    map-server
name: map-server

nodes:
  host-a:
    routes: [default via 10.1.0.1, "default via 2001:db8:a::1"]
  xtr-a:
    routes: [default via 192.0.2.1]
    xtr:
      name: site-a
      locators: [{ address: 192.0.2.10 }]
      eids: [10.1.0.0/24, "2001:db8:a::/64"]
      overlay: [10.0.0.0/8, "2001:db8::/32"]
      map-servers: [{ address: 203.0.113.10, key: secret-of-a }]
      map-resolvers: [203.0.113.10]
  core:
    forwarding: true
  map-server:
    routes: [default via 203.0.113.1]
    xtr:
      locators: [{ address: 203.0.113.10 }]
      sites:
        - { name: site-a, key: secret-of-a, eids: [10.1.0.0/24, "2001:db8:a::/64"] }
        - { name: site-b, key: secret-of-b, eids: [10.2.0.0/24, "2001:db8:b::/64"] }
  xtr-b:
    routes: [default via 198.51.100.1]
    xtr:
      name: site-b
      locators: [{ address: 198.51.100.10 }]
      eids: [10.2.0.0/24, "2001:db8:b::/64"]
      overlay: [10.0.0.0/8, "2001:db8::/32"]
      map-servers: [{ address: 203.0.113.10, key: secret-of-b }]
      map-resolvers: [203.0.113.10]
  host-b:
    routes: [default via 10.2.0.1, "default via 2001:db8:b::1"]

links:
  site-a:
    ends:
      xtr-a: [10.1.0.1/24, "2001:db8:a::1/64"]
      host-a: [10.1.0.2/24, "2001:db8:a::2/64"]
  uplink-a:
    ends: { xtr-a: 192.0.2.10/24, core: 192.0.2.1/24 }
  uplink-b:
    ends: { xtr-b: 198.51.100.10/24, core: 198.51.100.1/24 }
  mapping:
    ends: { map-server: 203.0.113.10/24, core: 203.0.113.1/24 }
  site-b:
    ends:
      xtr-b: [10.2.0.1/24, "2001:db8:b::1/64"]
      host-b: [10.2.0.2/24, "2001:db8:b::2/64"]
