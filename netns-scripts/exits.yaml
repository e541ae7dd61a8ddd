# One AS whose sites choose among its exits. It needs exabgp and bird2.
#
#   host-push -- push --.                  .-- isp-1 --.
#                        core --- border --<            >-- far
#   host-pull -- pull --' |                '-- isp-2 --'
#                    distributor
#
# BIRD on the border router tells the distributor of every route it learns. The distributor pushes them to one
# site and answers the other's Map-Requests. Traffic comes back as plain IP.
name: exits

nodes:
  distributor:
    routes: [default via 192.0.2.1]
    xtr:
      locators: [192.0.2.2]
      bgp:
        as: 65000
        neighbours:
          - { address: 192.0.2.6, as: 65000, role: border }
          - { address: 192.0.2.10, as: 65000, role: customer, path-ids: true, passive: true }
        exits:
          - { next-hop: 198.18.1.2, locator: 192.0.2.6, path-id: 0x800001 }
          - { next-hop: 198.18.2.2, locator: 192.0.2.6, path-id: 0x800002 }
          - { next-hop: "2001:db8:2::2", locator: 192.0.2.6, path-id: 0x800002 }
        customers:
          - { rlocs: 192.0.2.14, path-ids: true, select: aspl }
  border:
    forwarding: true
    routes: [192.0.2.0/24 via 192.0.2.5, 10.1.0.0/16 via 192.0.2.5, "2001:db8:a::/64 via 2001:db8:f:1::1"]
    xtr:
      locators: [192.0.2.6]
      paths:
        - { id: 0x800001, from: 192.0.2.0/24, deliver: { via: 198.18.1.2 } }
        - { id: 0x800002, from: 192.0.2.0/24, deliver: { via: [198.18.2.2, "2001:db8:2::2"] } }
    bird: |
      router id 192.0.2.6;
      protocol device {}
      protocol kernel { ipv4 { export all; }; }
      template bgp isp {
        local as 65000;
        connect delay time 1;
        ipv4 { import all; export none; };
      }
      protocol bgp isp1 from isp { neighbor 198.18.1.2 as 65001; }
      protocol bgp isp2 from isp { neighbor 198.18.2.2 as 65002; ipv6 { import all; export none; }; }
      protocol bgp distributor {
        local 192.0.2.6 as 65000;
        neighbor 192.0.2.2 as 65000;
        error wait time 1, 5;
        ipv4 { import none; export all; add paths tx; };
        ipv6 { import none; export all; add paths tx; };
      }
  push:
    routes: [default via 192.0.2.9]
    xtr:
      locators: [192.0.2.10]
      eids: [10.1.1.0/24, "2001:db8:a::/64"]
      overlay: [0.0.0.0/0, "::/0"]
      bgp:
        as: 65000
        neighbours: [{ address: 192.0.2.2, as: 65000, role: border, path-ids: true }]
  pull:
    routes: [default via 192.0.2.13]
    xtr:
      locators: [192.0.2.14]
      eids: [10.1.2.0/24]
      overlay: [0.0.0.0/0]
      map-resolvers: [192.0.2.2]
      map-cache: { on-miss: forward }
  core:
    forwarding: true
    routes:
      - default via 192.0.2.6
      - 10.1.1.0/24 via 192.0.2.10
      - 10.1.2.0/24 via 192.0.2.14
      - "2001:db8:a::/64 via 2001:db8:f:2::2"
  isp-1:
    forwarding: true
    routes: [default via 198.18.1.1, 10.2.0.0/24 via 198.18.3.2]
    bird: |
      router id 198.18.1.2;
      protocol device {}
      protocol static far { ipv4; route 10.2.0.0/24 unreachable; }
      protocol bgp { local as 65001; neighbor 198.18.1.1 as 65000; ipv4 { import none; export all; }; }
  isp-2:
    forwarding: true
    routes:
      - default via 198.18.2.1
      - default via 2001:db8:2::1
      - 10.2.0.0/24 via 198.18.4.2
      - 2001:db8:b::/64 via 2001:db8:4::2
    bird: |
      router id 198.18.2.2;
      protocol device {}
      protocol static far { ipv4; route 10.2.0.0/24 unreachable { bgp_path.prepend(65009); }; }
      protocol static far6 { ipv6; route 2001:db8:b::/64 unreachable; }
      protocol bgp {
        local as 65002;
        neighbor 198.18.2.1 as 65000;
        ipv4 { import none; export all; };
        ipv6 { import none; export all; next hop address 2001:db8:2::2; };
      }
  far:
    loopback: [10.2.0.2/32, "2001:db8:b::2/128"]
    routes: [default via 198.18.3.1, "default via 2001:db8:4::1"]
  host-push:
    routes: [default via 10.1.1.1, "default via 2001:db8:a::1"]
  host-pull:
    routes: [default via 10.1.2.1]

links:
  to-distributor: { ends: { core: 192.0.2.1/30, distributor: 192.0.2.2/30 } }
  to-border:
    ends: { core: [192.0.2.5/30, "2001:db8:f:1::1/64"], border: [192.0.2.6/30, "2001:db8:f:1::2/64"] }
  to-push:
    ends: { core: [192.0.2.9/30, "2001:db8:f:2::1/64"], push: [192.0.2.10/30, "2001:db8:f:2::2/64"] }
  to-pull: { ends: { core: 192.0.2.13/30, pull: 192.0.2.14/30 } }
  site-push:
    ends: { push: [10.1.1.1/24, "2001:db8:a::1/64"], host-push: [10.1.1.2/24, "2001:db8:a::2/64"] }
  site-pull: { ends: { pull: 10.1.2.1/24, host-pull: 10.1.2.2/24 } }
  exit-1: { ends: { border: 198.18.1.1/24, isp-1: 198.18.1.2/24 } }
  exit-2:
    ends: { border: [198.18.2.1/24, "2001:db8:2::1/64"], isp-2: [198.18.2.2/24, "2001:db8:2::2/64"] }
  far-1: { ends: { isp-1: 198.18.3.1/24, far: 198.18.3.2/24 } }
  far-2:
    ends: { isp-2: [198.18.4.1/24, "2001:db8:4::1/64"], far: [198.18.4.2/24, "2001:db8:4::2/64"] }
