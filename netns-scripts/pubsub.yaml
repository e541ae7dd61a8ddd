# Site A subscribes to what it resolves. The host `mobile`, 10.9.0.5, starts at site B and can move to site C.
#
#   host-a -- xtr-a -- core -- xtr-b --site-b-- mobile
#                      |   \                      |
#               map-server  xtr-c -----site-c-----+
name: pubsub

nodes:
  core: { forwarding: true }
  map-server:
    routes: [default via 203.0.113.1]
    xtr:
      locators: [203.0.113.10]
      sites:
        - { name: site-a, key: secret-of-a, eids: [10.1.0.0/24] }
        - { name: site-b, key: secret-of-b, eids: [10.2.0.0/24, 10.9.0.0/24] }
        - { name: site-c, key: secret-of-c, eids: [10.3.0.0/24, 10.9.0.0/24] }
      itrs: [{ key-id: 1, key: a-asks-with-this, rlocs: [192.0.2.10], subscribe: true }]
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
      subscribe: true
  xtr-b:
    routes: [default via 198.51.100.1, 10.9.0.5/32 via 10.2.0.2]
    xtr:
      locators: [198.51.100.10]
      eids: [10.2.0.0/24, 10.9.0.0/24]
      overlay: [10.0.0.0/8]
      map-servers: [{ address: 203.0.113.10, key: secret-of-b }]
      map-resolvers: [203.0.113.10]
  xtr-c:
    routes: [default via 198.51.100.129, 10.9.0.5/32 via 10.3.0.2]
    xtr:
      locators: [198.51.100.138]
      eids: [10.3.0.0/24]
      overlay: [10.0.0.0/8]
      map-servers: [{ address: 203.0.113.10, key: secret-of-c }]
      map-resolvers: [203.0.113.10]
  mobile:
    loopback: [10.9.0.5/32]
    routes: [default via 10.2.0.1]

links:
  mapping: { ends: { map-server: 203.0.113.10/24, core: 203.0.113.1/24 } }
  site-a: { ends: { xtr-a: 10.1.0.1/24, host-a: 10.1.0.2/24 } }
  uplink-a: { ends: { xtr-a: 192.0.2.10/24, core: 192.0.2.1/24 } }
  uplink-b: { ends: { xtr-b: 198.51.100.10/25, core: 198.51.100.1/25 } }
  uplink-c: { ends: { xtr-c: 198.51.100.138/25, core: 198.51.100.129/25 } }
  site-b: { ends: { xtr-b: 10.2.0.1/24, mobile: 10.2.0.2/24 } }
  site-c: { ends: { xtr-c: 10.3.0.1/24, mobile: 10.3.0.2/24 } }
