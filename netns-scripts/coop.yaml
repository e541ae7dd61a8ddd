# A provider prices its two egresses, and two sites leave the one that is loaded.
#
#   host-a -- xtr-a --.            .-- north (fast) --.
#                      provider --<                    >-- xtr-far -- host-far
#   host-b -- xtr-b --'            '-- south (slow) --'
#
# The far site has a locator behind each egress, so a site's choice of locator is its choice of egress.
# docs/coop.md walks through it.
name: coop

nodes:
  provider:
    forwarding: true
    loopback: [203.0.113.1/32]
    xtr:
      locators: [203.0.113.1]
      coop:
        peers: [192.0.2.0/24]
        egresses:
          - { interface: north, capacity: 4Mbit, destinations: 198.51.100.0/25 }
          - { interface: south, capacity: 4Mbit, destinations: 198.51.100.128/25 }
  xtr-a:
    routes: [default via 192.0.2.1]
    xtr:
      network: trusted
      locators: [{ address: 192.0.2.2, coop-agent: 203.0.113.1 }]
      eids: [10.1.0.0/24]
      mappings: [{ prefix: 10.9.0.0/24, locators: [198.51.100.10, 198.51.100.138] }]
      route-control: cooperative
  xtr-b:
    routes: [default via 192.0.2.5]
    xtr:
      network: trusted
      locators: [{ address: 192.0.2.6, coop-agent: 203.0.113.1 }]
      eids: [10.2.0.0/24]
      mappings: [{ prefix: 10.9.0.0/24, locators: [198.51.100.10, 198.51.100.138] }]
      route-control: cooperative
  xtr-far:
    xtr:
      network: trusted
      locators:
        - { address: 198.51.100.10, gateway: 198.51.100.1 }
        - { address: 198.51.100.138, gateway: 198.51.100.129 }
      eids: [10.9.0.0/24]
      mappings:
        - { prefix: 10.1.0.0/24, locators: [192.0.2.2] }
        - { prefix: 10.2.0.0/24, locators: [192.0.2.6] }
  host-a: { routes: [default via 10.1.0.1] }
  host-b: { routes: [default via 10.2.0.1] }
  host-far: { routes: [default via 10.9.0.1] }

links:
  site-a: { ends: { xtr-a: 10.1.0.1/24, host-a: 10.1.0.2/24 } }
  site-b: { ends: { xtr-b: 10.2.0.1/24, host-b: 10.2.0.2/24 } }
  site-far: { ends: { xtr-far: 10.9.0.1/24, host-far: 10.9.0.2/24 } }
  uplink-a: { ends: { provider: 192.0.2.1/30, xtr-a: 192.0.2.2/30 } }
  uplink-b: { ends: { provider: 192.0.2.5/30, xtr-b: 192.0.2.6/30 } }
  north: { ends: { provider: 198.51.100.1/25, xtr-far: 198.51.100.10/25 } }
  south: { ends: { provider: 198.51.100.129/25, xtr-far: 198.51.100.138/25 }, delay: 75ms }
