# Two sites that believe only Map-Replies which their Map-Server has authorized.
#
#   host-a -- xtr-a -- core -- xtr-b -- host-b
#                        |
#                    map-server
name: lisp-sec

nodes:
  core: { forwarding: true }
  map-server:
    routes: [default via 203.0.113.1]
    xtr:
      locators: [203.0.113.10]
      sites:
        - { name: site-a, key: secret-of-a, eids: [10.1.0.0/24] }
        - { name: site-b, key: secret-of-b, eids: [10.2.0.0/24] }
      itrs:
        - { key-id: 1, key: a-asks-with-this }
        - { key-id: 2, key: b-asks-with-this }
  host-a: { routes: [default via 10.1.0.1] }
  xtr-a:
    routes: [default via 192.0.2.1]
    xtr:
      locators: [192.0.2.10]
      eids: [10.1.0.0/24]
      overlay: [10.0.0.0/8]
      map-servers: [{ address: 203.0.113.10, key: secret-of-a }]
      map-resolvers: [203.0.113.10]
      lisp-sec: { key-id: 1, key: a-asks-with-this }
  xtr-b:
    routes: [default via 198.51.100.1]
    xtr:
      locators: [198.51.100.10]
      eids: [10.2.0.0/24]
      overlay: [10.0.0.0/8]
      map-servers: [{ address: 203.0.113.10, key: secret-of-b }]
      map-resolvers: [203.0.113.10]
      lisp-sec: { key-id: 2, key: b-asks-with-this }
  host-b: { routes: [default via 10.2.0.1] }

links:
  mapping: { ends: { map-server: 203.0.113.10/24, core: 203.0.113.1/24 } }
  site-a: { ends: { xtr-a: 10.1.0.1/24, host-a: 10.1.0.2/24 } }
  uplink-a: { ends: { xtr-a: 192.0.2.10/24, core: 192.0.2.1/24 } }
  uplink-b: { ends: { xtr-b: 198.51.100.10/24, core: 198.51.100.1/24 } }
  site-b: { ends: { xtr-b: 10.2.0.1/24, host-b: 10.2.0.2/24 } }
