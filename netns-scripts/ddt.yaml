# A LISP-DDT tree of three levels, the lower two with replicas. The sites ask the resolver, which walks it.
#
#   root ── 10.0.0.0/8 ──> node-1, node-2 ── 10.0.0.0/14 ──> ms-1, ms-2
#
#   host-a -- xtr-a -- core -- xtr-b -- host-b      Every server has a link of its own to the core.
name: ddt

nodes:
  core: { forwarding: true }
  resolver:
    routes: [default via 203.0.113.1]
    xtr: { locators: [203.0.113.2], ddt-roots: [203.0.113.6] }
  root:
    routes: [default via 203.0.113.5]
    xtr:
      locators: [203.0.113.6]
      delegations: [{ prefix: 10.0.0.0/8, nodes: [203.0.113.10, 203.0.113.14] }]
  node-1:
    routes: [default via 203.0.113.9]
    xtr:
      locators: [203.0.113.10]
      authoritative: [10.0.0.0/8]
      delegations: &delegations [{ prefix: 10.0.0.0/14, map-servers: [203.0.113.18, 203.0.113.22] }]
  node-2:
    routes: [default via 203.0.113.13]
    xtr: { locators: [203.0.113.14], authoritative: [10.0.0.0/8], delegations: *delegations }
  ms-1:
    routes: [default via 203.0.113.17]
    xtr:
      locators: [203.0.113.18]
      sites: &sites
        - { name: site-a, key: secret-of-a, eids: [10.1.0.0/24] }
        - { name: site-b, key: secret-of-b, eids: [10.2.0.0/24] }
  ms-2:
    routes: [default via 203.0.113.21]
    xtr: { locators: [203.0.113.22], sites: *sites }

  host-a: { routes: [default via 10.1.0.1] }
  xtr-a:
    routes: [default via 192.0.2.1]
    xtr:
      locators: [192.0.2.10]
      eids: [10.1.0.0/24]
      overlay: [10.0.0.0/8]
      map-servers: [{ address: 203.0.113.18, key: secret-of-a }, { address: 203.0.113.22, key: secret-of-a }]
      map-resolvers: [203.0.113.2]
  xtr-b:
    routes: [default via 198.51.100.1]
    xtr:
      locators: [198.51.100.10]
      eids: [10.2.0.0/24]
      overlay: [10.0.0.0/8]
      map-servers: [{ address: 203.0.113.18, key: secret-of-b }, { address: 203.0.113.22, key: secret-of-b }]
      map-resolvers: [203.0.113.2]
  host-b: { routes: [default via 10.2.0.1] }

links:
  resolver: { ends: { core: 203.0.113.1/30, resolver: 203.0.113.2/30 } }
  root: { ends: { core: 203.0.113.5/30, root: 203.0.113.6/30 } }
  node-1: { ends: { core: 203.0.113.9/30, node-1: 203.0.113.10/30 } }
  node-2: { ends: { core: 203.0.113.13/30, node-2: 203.0.113.14/30 } }
  ms-1: { ends: { core: 203.0.113.17/30, ms-1: 203.0.113.18/30 } }
  ms-2: { ends: { core: 203.0.113.21/30, ms-2: 203.0.113.22/30 } }
  site-a: { ends: { xtr-a: 10.1.0.1/24, host-a: 10.1.0.2/24 } }
  uplink-a: { ends: { xtr-a: 192.0.2.10/24, core: 192.0.2.1/24 } }
  uplink-b: { ends: { xtr-b: 198.51.100.10/24, core: 198.51.100.1/24 } }
  site-b: { ends: { xtr-b: 10.2.0.1/24, host-b: 10.2.0.2/24 } }
