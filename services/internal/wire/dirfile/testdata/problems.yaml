user: [] # unknown field "user"; did you mean users?
lmr_systems:
  - {id: east, domain: east.example, default_radio_id: 99}
  - {id: East, domain: other.example} # id: LMR system east is defined twice
  - {id: west, domain: east.example} # domain: east.example is already the domain of east
  - {id: north} # lmr_systems: domain is missing
  - {id: a b, domain: a.example} # id: expected a short name of letters, digits, dots and dashes, found "a b"
  - {id: b, domain: "sip:b"} # domain: expected a host name, found "sip:b"
  - {id: c, domain: c.example, link: radio} # link: expected adapter or sip, found "radio"
  - {id: d, domain: d.example, address: "sip:d"} # address: only a system with link: sip has one; an adapter connects to Tocsin
  - {id: e, domain: e.example, link: sip, address: e.example} # address: expected a SIP URI, found "e.example"
areas:
  - {name: a, center: {lat: 91, lon: 0}, radius_m: 5} # lat: expected a number from -90 to 90, found "91"
  - {name: b, center: {lat: 0, lon: NaN}, radius_m: 5} # lon: expected a number from -180 to 180, found "NaN"
  - {name: c, center: {lat: 0, lon: 0}} # areas: give either a polygon, or a center and a radius_m
  - {name: d, polygon: [{lat: 0, lon: 0}, {lat: 1, lon: 1}, {lat: 0, lon: 0}]} # polygon: needs 3 to 5000 corners, and has 2
  - {name: a, center: {lat: 0, lon: 0}, radius_m: 5} # name: area "a" is defined twice
users:
  - id: sip:ann@x
    name: [Ann] # name: expected text, found a list
    organisation: Fire # unknown field "organisation"; did you mean organization?
    rights:
      - alert
      - cancel_own_alerts # rights: unknown right "cancel_own_alerts"; did you mean cancel_own_alert?
    rights: [] # "rights" is given twice; the first is on line 22
    emergency_group: sip:nowhere@x # emergency_group: sip:nowhere@x is not in groups
    emergency_contact: sip:nobody@x # emergency_contact: sip:nobody@x is not in users
    affiliations: [sip:quiet@x] # warning: affiliations: sip:ann@x is not a member of sip:quiet@x, and will be refused there
    max_affiliations: -1 # max_affiliations: expected a whole number from 0 to 2147483647, found "-1"
    home: south # home: "south" is not in lmr_systems
    radio_ids: {east: 1}
  - id: SIP:ann@X # id: user sip:ann@x is defined twice; the first is on line 19
  - id: bob # id: "bob": an id is a URI, such as sip:alice@mcx.example
  - id: lmr:east # id: "lmr:east": ids of this form are reserved for LMR systems and ad hoc groups
  - name: Nobody # users: id is missing
  - sip:cy@x # users: expected a mapping, found "sip:cy@x"
  - ~ # users: an item of the list is empty
  - {id: "sip:d@x", name: "a\nb"} # name: "a\nb" holds a line break or another control character
  - {id: "sip:e@x", radio_ids: {east: 1}} # radio_ids: radio 1 of east already belongs to sip:ann@x
  - {id: "sip:1@east.example", home: east} # id: radio 1 of east already belongs to sip:e@x
  - {id: "sip:f@x", radio_ids: {east: 99}} # warning: radio_ids: radio 99 is the default_radio_id of east, which other users share
  - {id: "sip:g@x", radio_ids: {east: 4294967296}} # radio_ids: expected a whole number from 1 to 4294967295, found "4294967296"
  - {id: "sip:h@x", emergency_group: "sip:quiet@x"} # warning: emergency_group: sip:quiet@x takes no alerts, so this user's will be refused
  - {id: "sip:i@x", affiliations: ["sip:quiet@x", "sip:crew@x"], max_affiliations: 1} # warning: affiliations: there are 2, but max_affiliations is 1
groups:
  - id: sip:crew@x
    members:
      - sip:i@x
      - sip:Ann@x # members: sip:Ann@x is not in users
    talkgroups: {east: 7, south: 7} # talkgroups: "south" is not in lmr_systems
    escalate: {to: [sip:ann@x]} # escalate: after is missing
    emergency_time_limit: 30 # emergency_time_limit: expected a duration above zero, such as 30s or 2h, found "30"
    alerts: maybe # alerts: expected true or false, found "maybe"
  - {id: "sip:quiet@x", alerts: false, members: ["sip:h@x", "sip:i@x"]}
  - id: sip:crew@x # id: group sip:crew@x is defined twice; the first is on line 46
  - id: sip:ann@x # id: sip:ann@x is also the user on line 19
  - {id: "sip:j@x", talkgroups: {east: 7}} # talkgroups: talkgroup 7 of east already belongs to sip:crew@x
  - {id: "sip:k@x", members: "sip:ann@x"} # members: expected a list, found "sip:ann@x"
  - {id: "sip:l@x", home: east} # warning: home: the group has no talkgroup on east, so no cancel can be forwarded there
  - {id: "sip:m@x", escalate: {after: 1s, to: []}} # warning: to: names nobody, so nobody is told of an escalation
