# Seven ASes. Six exchange Path-IDs over BGP, and the seventh is plain BIRD. It needs exabgp and bird2.
#
#                  .-- a ------ c --.------- legacy -- host-legacy
#   host-s -- s --<     \            >-- d -- host-d
#                  '-- b `----- e --'
#
# s is a customer of a and b, d of c and e, and legacy of c. a-c, a-e and b-e are peerings.
# No router has a route beyond its own links.
name: path-diversity

nodes:
  host-s:
    routes: [default via 10.1.0.1]
  s:
    xtr:
      network: trusted
      locators: [198.18.1.1, 198.18.2.1]
      eids: [10.1.0.0/24]
      overlay: [10.0.0.0/8]
      bgp:
        as: 65001
        neighbours:
          - { address: 198.18.1.2, as: 65002, role: provider, path-ids: true }
          - { address: 198.18.2.2, as: 65003, role: provider, path-ids: true }
  a:
    xtr:
      locators: [198.18.1.2, 198.18.3.1, 198.18.4.1]
      bgp:
        as: 65002
        neighbours:
          - { address: 198.18.1.1, as: 65001, role: customer, path-ids: true, passive: true }
          - { address: 198.18.3.2, as: 65004, role: peer, path-ids: true }
          - { address: 198.18.4.2, as: 65005, role: peer, path-ids: true }
  b:
    xtr:
      locators: [198.18.2.2, 198.18.5.1]
      bgp:
        as: 65003
        neighbours:
          - { address: 198.18.2.1, as: 65001, role: customer, path-ids: true, passive: true }
          - { address: 198.18.5.2, as: 65005, role: peer, path-ids: true }
  c:
    routes: [10.3.0.0/24 via 198.18.8.2]
    xtr:
      locators: [198.18.3.2, 198.18.6.1]
      # It encapsulates for its plain customer.
      proxy-itr: { sources: [10.3.0.0/24] }
      overlay: [10.1.0.0/24, 10.2.0.0/24]
      bgp:
        as: 65004
        neighbours:
          - { address: 198.18.3.1, as: 65002, role: peer, path-ids: true, passive: true }
          - { address: 198.18.6.2, as: 65006, role: customer, path-ids: true }
          - { address: 198.18.8.2, as: 65007, role: customer, local-address: 198.18.8.1 }
  e:
    xtr:
      locators: [198.18.4.2, 198.18.5.2, 198.18.7.1]
      bgp:
        as: 65005
        neighbours:
          - { address: 198.18.4.1, as: 65002, role: peer, path-ids: true, passive: true }
          - { address: 198.18.5.1, as: 65003, role: peer, path-ids: true, passive: true }
          - { address: 198.18.7.2, as: 65006, role: customer, path-ids: true }
  d:
    xtr:
      network: trusted
      locators: [198.18.6.2, 198.18.7.2]
      eids: [10.2.0.0/24]
      overlay: [10.0.0.0/8]
      bgp:
        as: 65006
        neighbours:
          - { address: 198.18.6.1, as: 65004, role: provider, path-ids: true, passive: true }
          - { address: 198.18.7.1, as: 65005, role: provider, path-ids: true, passive: true }
  host-d:
    routes: [default via 10.2.0.1]
  legacy:
    forwarding: true
    routes: [default via 198.18.8.1]
    bird: |
      router id 198.18.8.2;
      protocol device {}
      protocol static site { ipv4; route 10.3.0.0/24 unreachable; }
      protocol bgp c {
        local 198.18.8.2 as 65007;
        neighbor 198.18.8.1 as 65004;
        ipv4 { import none; export all; };
      }
  host-legacy:
    routes: [default via 10.3.0.1]

links:
  site-s: { ends: { s: 10.1.0.1/24, host-s: 10.1.0.2/24 } }
  s-a: { ends: { s: 198.18.1.1/24, a: 198.18.1.2/24 } }
  s-b: { ends: { s: 198.18.2.1/24, b: 198.18.2.2/24 } }
  a-c: { ends: { a: 198.18.3.1/24, c: 198.18.3.2/24 } }
  a-e: { ends: { a: 198.18.4.1/24, e: 198.18.4.2/24 } }
  b-e: { ends: { b: 198.18.5.1/24, e: 198.18.5.2/24 } }
  c-d: { ends: { c: 198.18.6.1/24, d: 198.18.6.2/24 } }
  e-d: { ends: { e: 198.18.7.1/24, d: 198.18.7.2/24 } }
  c-legacy: { ends: { c: 198.18.8.1/24, legacy: 198.18.8.2/24 } }
  site-d: { ends: { d: 10.2.0.1/24, host-d: 10.2.0.2/24 } }
  site-legacy: { ends: { legacy: 10.3.0.1/24, host-legacy: 10.3.0.2/24 } }
