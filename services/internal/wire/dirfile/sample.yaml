# A fire service and a railway, with the radio system of a neighbouring county.
# docs/directory.md describes every field.

# Who answers for a press when the sender's groups have no dispatcher, or theirs do not take it.
desks: [sip:supervisor@mcx.example]

lmr_systems:
  - id: county
    link: adapter
    domain: county.iwf.example
    default_radio_id: 9999

areas:
  - name: north-tunnel
    polygon:
      - {lat: 48.895, lon: 2.345}
      - {lat: 48.895, lon: 2.370}
      - {lat: 48.910, lon: 2.370}
      - {lat: 48.910, lon: 2.345}
    desks: [sip:signaller@mcx.example] # gets every ad hoc alert that touches the area
    addresses: [north-tunnel, central-station] # where an alert from inside it goes, with use_initiating_area
  - name: central-station
    center: {lat: 48.881, lon: 2.355}
    radius_m: 600
    desks: [sip:signaller@mcx.example]

users:
  # The fire service.
  - id: sip:alice@mcx.example
    name: Alice (Pump 1)
    organization: Riverside Fire
    rights: [alert, cancel_own_alert, start_group_emergency, adhoc_alert, cancel_adhoc_alert]
    emergency_group: sip:fire@mcx.example
    emergency_contact: sip:dispatch@mcx.example
    aliases: [sip:incident.commander@mcx.example]
    radio_ids: {county: 9001}
  - id: sip:bob@mcx.example
    name: Bob (Aerial 3)
    organization: Riverside Fire
    rights: [alert, cancel_own_alert]
    emergency_contact: sip:dispatch@mcx.example
    affiliations: [sip:fire@mcx.example]
  - id: sip:carol@mcx.example # affiliated to nothing at first, to try late entry
    name: Carol (Rescue 2)
    organization: Riverside Fire
    rights: [alert, cancel_own_alert]
    emergency_group: sip:fire@mcx.example
    max_affiliations: 4
  - id: sip:dispatch@mcx.example
    name: Control room
    organization: Riverside Fire
    rights: [alert, cancel_own_alert, cancel_any_alert, start_group_emergency, cancel_group_emergency,
             adhoc_alert, cancel_adhoc_alert, adhoc_participants, dispatch]
    affiliations: [sip:fire@mcx.example, sip:mutual-aid@mcx.example, sip:rail@mcx.example]
  - id: sip:supervisor@mcx.example
    name: Duty officer
    organization: Riverside Fire
    rights: [cancel_any_alert, cancel_group_emergency, cancel_adhoc_alert, dispatch, admin]
  - id: sip:calls@mcx.example
    name: Call server
    rights: [call_server]

  # The railway.
  - id: sip:driver1@mcx.example
    name: Driver 1
    organization: Northern Rail
    rights: &driver [alert, cancel_own_alert, adhoc_alert, cancel_adhoc_alert]
    emergency_group: sip:rail@mcx.example
    affiliations: [sip:rail@mcx.example]
    aliases: [sip:driver.train4711@mcx.example]
  - id: sip:driver2@mcx.example
    name: Driver 2
    organization: Northern Rail
    rights: *driver
    emergency_group: sip:rail@mcx.example
    affiliations: [sip:rail@mcx.example]
    aliases: [sip:driver.train4712@mcx.example]
  - id: sip:driver3@mcx.example
    name: Driver 3
    organization: Northern Rail
    rights: *driver
    emergency_group: sip:rail@mcx.example
    affiliations: [sip:rail@mcx.example]
    aliases: [sip:driver.train8020@mcx.example]
  - id: sip:signaller@mcx.example
    name: Signal box
    organization: Northern Rail
    rights: [alert, cancel_own_alert, cancel_any_alert, adhoc_alert, cancel_adhoc_alert, adhoc_participants, dispatch]
    affiliations: [sip:rail@mcx.example]

  # The county's radios. Any other radio there can raise an alert too, as an unlisted one.
  - id: sip:1234@county.iwf.example
    name: County Tanker 5
    organization: County Fire
    home: county
    radio_ids: {county: 1234}
    rights: [alert, cancel_own_alert, start_group_emergency, cancel_group_emergency]
  - id: sip:1235@county.iwf.example
    name: County Medic 8
    organization: County Fire
    home: county
    radio_ids: {county: 1235}
    rights: [alert, cancel_own_alert]

  # The two ends of `tocsin probe`.
  - id: sip:probe-sender@mcx.example
    name: Probe sender
    rights: [alert, cancel_own_alert]
    emergency_group: sip:probe@mcx.example
  - id: sip:probe-receiver@mcx.example
    name: Probe receiver
    affiliations: [sip:probe@mcx.example]

groups:
  - id: sip:fire@mcx.example
    name: Fire operations
    members:
      - sip:alice@mcx.example
      - sip:bob@mcx.example
      - sip:carol@mcx.example
      - sip:dispatch@mcx.example
      - sip:1234@county.iwf.example
      - sip:1235@county.iwf.example
    talkgroups: {county: 101}
    escalate: {after: 30s, to: [sip:supervisor@mcx.example]}
    emergency_time_limit: 4h
  - id: sip:mutual-aid@mcx.example
    name: County mutual aid
    home: county
    members:
      - sip:bob@mcx.example
      - sip:dispatch@mcx.example
      - sip:1234@county.iwf.example
      - sip:1235@county.iwf.example
    talkgroups: {county: 202}
  - id: sip:rail@mcx.example
    name: Northern line
    members:
      - sip:driver1@mcx.example
      - sip:driver2@mcx.example
      - sip:driver3@mcx.example
      - sip:signaller@mcx.example
      - sip:dispatch@mcx.example
    escalate: {after: 1m, to: [sip:supervisor@mcx.example]}
  - id: sip:probe@mcx.example
    name: Probe
    members: [sip:probe-sender@mcx.example, sip:probe-receiver@mcx.example]
    test: true
