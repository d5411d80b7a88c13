# Whom every cast starts with. Names are short: see Cast.ID.
lmr_systems:
  - {id: county, link: adapter, default_radio_id: 9999}

users:
  - id: alice
    name: Engine 7
    organization: City Fire
    rights: [alert, cancel_own_alert, start_group_emergency, adhoc_alert, cancel_adhoc_alert]
    emergency_group: fire
    emergency_contact: dispatch
    aliases: [driver]
    radio_ids: {county: 9001}
  - id: bob
    name: Ladder 2
    organization: City Fire
    rights: [alert, cancel_own_alert]
    affiliations: [fire]
  - id: carol # a member who is not affiliated until she asks
    organization: City Fire
    rights: [alert, cancel_own_alert]
  - id: eve # in no group
    organization: Water Board
    rights: [alert, cancel_own_alert]
  - id: dispatch
    organization: City Fire
    rights: [alert, cancel_own_alert, cancel_any_alert, start_group_emergency, cancel_group_emergency,
      adhoc_alert, cancel_adhoc_alert, adhoc_participants, dispatch]
    affiliations: [fire, mutual-aid]
  - id: supervisor
    rights: [dispatch, cancel_any_alert, admin]
  - id: calls
    rights: [call_server]
  - id: "1234"
    organization: County Rescue
    home: county
    radio_ids: {county: 1234}
    rights: [alert, cancel_own_alert, cancel_group_emergency]

groups:
  - id: fire
    members: [alice, bob, carol, dispatch, "1234"]
    talkgroups: {county: 101}
  - id: mutual-aid
    home: county
    members: [bob, carol, dispatch, "1234"]
    talkgroups: {county: 202}
    acknowledgements: false
  - id: training
    members: [bob]
    alerts: false
