# Generated from schemas/proto by `make generate`. DO NOT EDIT.
asyncapi: 3.0.0
info:
  description: "What Tocsin writes to Kafka: CloudEvents in binary mode. Keep the first event of each ce_source and ce_id."
  title: Tocsin events
  version: "1"
defaultContentType: application/json
channels:
  affiliation:
    address: tocsin.affiliation.v1
    bindings:
      kafka:
        bindingVersion: 0.5.0
        partitions: 12
        topicConfiguration:
          cleanup.policy:
            - delete
          retention.ms: -1
    description: "Requests and decisions about affiliations, aliases and SIP bindings, and who is in an emergency alert area. Key: The user."
    messages:
      tocsin.affiliation.alias_requested.v1:
        $ref: "#/components/messages/tocsin.affiliation.alias_requested.v1"
      tocsin.affiliation.aliases_changed.v1:
        $ref: "#/components/messages/tocsin.affiliation.aliases_changed.v1"
      tocsin.affiliation.binding_requested.v1:
        $ref: "#/components/messages/tocsin.affiliation.binding_requested.v1"
      tocsin.affiliation.bindings_changed.v1:
        $ref: "#/components/messages/tocsin.affiliation.bindings_changed.v1"
      tocsin.affiliation.changed.v1:
        $ref: "#/components/messages/tocsin.affiliation.changed.v1"
      tocsin.affiliation.implicit_due.v1:
        $ref: "#/components/messages/tocsin.affiliation.implicit_due.v1"
      tocsin.affiliation.requested.v1:
        $ref: "#/components/messages/tocsin.affiliation.requested.v1"
      tocsin.location.alert_area_crossed.v1:
        $ref: "#/components/messages/tocsin.location.alert_area_crossed.v1"
      tocsin.request.refused.v1:
        $ref: "#/components/messages/tocsin.request.refused.v1"
      tocsin.request.repeated.v1:
        $ref: "#/components/messages/tocsin.request.repeated.v1"
  delivery:
    address: tocsin.delivery.v1
    bindings:
      kafka:
        bindingVersion: 0.5.0
        partitions: 12
        topicConfiguration:
          cleanup.policy:
            - delete
          retention.ms: -1
    description: "Who was addressed, was sent, acknowledged or failed, in batches. Key: The group; the initiator, for an individual, ad hoc or unrouted alert."
    messages:
      tocsin.delivery.reported.v1:
        $ref: "#/components/messages/tocsin.delivery.reported.v1"
  directory:
    address: tocsin.directory.v1
    bindings:
      kafka:
        bindingVersion: 0.5.0
        partitions: 1
        topicConfiguration:
          cleanup.policy:
            - delete
          retention.ms: -1
    description: "Users, groups and LMR systems, as whole versions and edits to them. Key: None."
    messages:
      tocsin.directory.chunk.v1:
        $ref: "#/components/messages/tocsin.directory.chunk.v1"
      tocsin.directory.committed.v1:
        $ref: "#/components/messages/tocsin.directory.committed.v1"
      tocsin.directory.edited.v1:
        $ref: "#/components/messages/tocsin.directory.edited.v1"
      tocsin.directory.source_recorded.v1:
        $ref: "#/components/messages/tocsin.directory.source_recorded.v1"
  emergency:
    address: tocsin.emergency.v1
    bindings:
      kafka:
        bindingVersion: 0.5.0
        partitions: 12
        topicConfiguration:
          cleanup.policy:
            - delete
          retention.ms: -1
    description: "Requests and decisions about alerts and group states, and the feature level. Key: The group; the initiator, for an individual, ad hoc or unrouted alert."
    messages:
      tocsin.adhoc.criteria_requested.v1:
        $ref: "#/components/messages/tocsin.adhoc.criteria_requested.v1"
      tocsin.adhoc.group_removal_due.v1:
        $ref: "#/components/messages/tocsin.adhoc.group_removal_due.v1"
      tocsin.adhoc.group_removed.v1:
        $ref: "#/components/messages/tocsin.adhoc.group_removed.v1"
      tocsin.adhoc.initiator_clear_due.v1:
        $ref: "#/components/messages/tocsin.adhoc.initiator_clear_due.v1"
      tocsin.adhoc.initiator_cleared.v1:
        $ref: "#/components/messages/tocsin.adhoc.initiator_cleared.v1"
      tocsin.adhoc.participants_changed.v1:
        $ref: "#/components/messages/tocsin.adhoc.participants_changed.v1"
      tocsin.adhoc.participants_due.v1:
        $ref: "#/components/messages/tocsin.adhoc.participants_due.v1"
      tocsin.alert.cancelled.v1:
        $ref: "#/components/messages/tocsin.alert.cancelled.v1"
      tocsin.alert.escalated.v1:
        $ref: "#/components/messages/tocsin.alert.escalated.v1"
      tocsin.alert.escalation_due.v1:
        $ref: "#/components/messages/tocsin.alert.escalation_due.v1"
      tocsin.alert.raised.v1:
        $ref: "#/components/messages/tocsin.alert.raised.v1"
      tocsin.alert.requested.v1:
        $ref: "#/components/messages/tocsin.alert.requested.v1"
      tocsin.alert.take_lapse_due.v1:
        $ref: "#/components/messages/tocsin.alert.take_lapse_due.v1"
      tocsin.alert.take_release_requested.v1:
        $ref: "#/components/messages/tocsin.alert.take_release_requested.v1"
      tocsin.alert.take_released.v1:
        $ref: "#/components/messages/tocsin.alert.take_released.v1"
      tocsin.alert.take_requested.v1:
        $ref: "#/components/messages/tocsin.alert.take_requested.v1"
      tocsin.alert.taken.v1:
        $ref: "#/components/messages/tocsin.alert.taken.v1"
      tocsin.alert.unheard.v1:
        $ref: "#/components/messages/tocsin.alert.unheard.v1"
      tocsin.alert.unheard_due.v1:
        $ref: "#/components/messages/tocsin.alert.unheard_due.v1"
      tocsin.alert.unrouted_due.v1:
        $ref: "#/components/messages/tocsin.alert.unrouted_due.v1"
      tocsin.alert.updated.v1:
        $ref: "#/components/messages/tocsin.alert.updated.v1"
      tocsin.cancel.requested.v1:
        $ref: "#/components/messages/tocsin.cancel.requested.v1"
      tocsin.cluster.feature_level_raised.v1:
        $ref: "#/components/messages/tocsin.cluster.feature_level_raised.v1"
      tocsin.groupstate.bearer_priority_changed.v1:
        $ref: "#/components/messages/tocsin.groupstate.bearer_priority_changed.v1"
      tocsin.groupstate.bearer_priority_due.v1:
        $ref: "#/components/messages/tocsin.groupstate.bearer_priority_due.v1"
      tocsin.groupstate.cancel_answered.v1:
        $ref: "#/components/messages/tocsin.groupstate.cancel_answered.v1"
      tocsin.groupstate.cancel_forwarded.v1:
        $ref: "#/components/messages/tocsin.groupstate.cancel_forwarded.v1"
      tocsin.groupstate.cancel_rejected.v1:
        $ref: "#/components/messages/tocsin.groupstate.cancel_rejected.v1"
      tocsin.groupstate.communication_changed.v1:
        $ref: "#/components/messages/tocsin.groupstate.communication_changed.v1"
      tocsin.groupstate.communication_reported.v1:
        $ref: "#/components/messages/tocsin.groupstate.communication_reported.v1"
      tocsin.groupstate.emergency_cancelled.v1:
        $ref: "#/components/messages/tocsin.groupstate.emergency_cancelled.v1"
      tocsin.groupstate.emergency_continued.v1:
        $ref: "#/components/messages/tocsin.groupstate.emergency_continued.v1"
      tocsin.groupstate.emergency_end_due.v1:
        $ref: "#/components/messages/tocsin.groupstate.emergency_end_due.v1"
      tocsin.groupstate.emergency_requested.v1:
        $ref: "#/components/messages/tocsin.groupstate.emergency_requested.v1"
      tocsin.groupstate.emergency_started.v1:
        $ref: "#/components/messages/tocsin.groupstate.emergency_started.v1"
      tocsin.groupstate.peril_cancel_requested.v1:
        $ref: "#/components/messages/tocsin.groupstate.peril_cancel_requested.v1"
      tocsin.groupstate.peril_cancelled.v1:
        $ref: "#/components/messages/tocsin.groupstate.peril_cancelled.v1"
      tocsin.groupstate.peril_continued.v1:
        $ref: "#/components/messages/tocsin.groupstate.peril_continued.v1"
      tocsin.groupstate.peril_end_due.v1:
        $ref: "#/components/messages/tocsin.groupstate.peril_end_due.v1"
      tocsin.groupstate.peril_requested.v1:
        $ref: "#/components/messages/tocsin.groupstate.peril_requested.v1"
      tocsin.groupstate.peril_started.v1:
        $ref: "#/components/messages/tocsin.groupstate.peril_started.v1"
      tocsin.groupstate.policy_session_patched.v1:
        $ref: "#/components/messages/tocsin.groupstate.policy_session_patched.v1"
      tocsin.location.requested.v1:
        $ref: "#/components/messages/tocsin.location.requested.v1"
      tocsin.request.refused.v1:
        $ref: "#/components/messages/tocsin.request.refused.v1"
      tocsin.request.repeated.v1:
        $ref: "#/components/messages/tocsin.request.repeated.v1"
  express:
    address: tocsin.express.v1
    bindings:
      kafka:
        bindingVersion: 0.5.0
        replicas: 1
        topicConfiguration:
          cleanup.policy:
            - delete
          retention.ms: 3600000
    description: "Copies of presses that the log has not decided in time, provisional alerts, and how far each process has read. Key: That of the press, or the process."
    messages:
      tocsin.express.offsets_reported.v1:
        $ref: "#/components/messages/tocsin.express.offsets_reported.v1"
      tocsin.express.press_copied.v1:
        $ref: "#/components/messages/tocsin.express.press_copied.v1"
      tocsin.express.provisional_alert.v1:
        $ref: "#/components/messages/tocsin.express.provisional_alert.v1"
  heartbeat:
    address: tocsin.heartbeat.v1
    bindings:
      kafka:
        bindingVersion: 0.5.0
        partitions: 12
        topicConfiguration:
          cleanup.policy:
            - delete
          retention.ms: 3600000
    description: "Clock checks, and which processes, LMR links and consoles are up. Key: The LMR system, or a random one."
    messages:
      tocsin.heartbeat.clock_checked.v1:
        $ref: "#/components/messages/tocsin.heartbeat.clock_checked.v1"
      tocsin.heartbeat.consoles_reported.v1:
        $ref: "#/components/messages/tocsin.heartbeat.consoles_reported.v1"
      tocsin.heartbeat.link_reported.v1:
        $ref: "#/components/messages/tocsin.heartbeat.link_reported.v1"
      tocsin.heartbeat.sip_listener_reported.v1:
        $ref: "#/components/messages/tocsin.heartbeat.sip_listener_reported.v1"
  location:
    address: tocsin.location.v1
    bindings:
      kafka:
        bindingVersion: 0.5.0
        partitions: 12
        topicConfiguration:
          cleanup.policy:
            - delete
          retention.ms: 86400000
    description: "Location reports. Key: The user."
    messages:
      tocsin.location.reported.v1:
        $ref: "#/components/messages/tocsin.location.reported.v1"
operations:
  write_affiliation:
    action: send
    channel:
      $ref: "#/channels/affiliation"
  write_delivery:
    action: send
    channel:
      $ref: "#/channels/delivery"
  write_directory:
    action: send
    channel:
      $ref: "#/channels/directory"
  write_emergency:
    action: send
    channel:
      $ref: "#/channels/emergency"
  write_express:
    action: send
    channel:
      $ref: "#/channels/express"
  write_heartbeat:
    action: send
    channel:
      $ref: "#/channels/heartbeat"
  write_location:
    action: send
    channel:
      $ref: "#/channels/location"
components:
  messages:
    tocsin.adhoc.criteria_requested.v1:
      description: CriteriaRequested replaces an ad hoc alert's criteria (TS 24.281 12.1A.1.4). Its decision is an AlertUpdated. Nothing else releases those whom the old criteria chose.
      headers:
        type: object
        allOf:
          - $ref: "#/components/schemas/envelope"
          - $ref: "#/components/schemas/request"
        properties:
          ce_type:
            const: tocsin.adhoc.criteria_requested.v1
      name: tocsin.adhoc.criteria_requested.v1
      payload:
        $ref: ./json/tocsin.adhoc.criteria_requested.v1.schema.json
      tags:
        - name: request
    tocsin.adhoc.group_removal_due.v1:
      description: AdhocGroupRemovalDue is the reaction to an ad hoc group's having neither an alert nor a call.
      headers:
        type: object
        allOf:
          - $ref: "#/components/schemas/envelope"
          - $ref: "#/components/schemas/request"
        properties:
          ce_type:
            const: tocsin.adhoc.group_removal_due.v1
      name: tocsin.adhoc.group_removal_due.v1
      payload:
        $ref: ./json/tocsin.adhoc.group_removal_due.v1.schema.json
      tags:
        - name: request
    tocsin.adhoc.group_removed.v1:
      description: AdhocGroupRemoved ends an ad hoc group (TS 23.280 10.10.3.3.2, note 4).
      headers:
        type: object
        allOf:
          - $ref: "#/components/schemas/envelope"
          - $ref: "#/components/schemas/decision"
        properties:
          ce_type:
            const: tocsin.adhoc.group_removed.v1
      name: tocsin.adhoc.group_removed.v1
      payload:
        $ref: ./json/tocsin.adhoc.group_removed.v1.schema.json
      tags:
        - name: decision
    tocsin.adhoc.initiator_clear_due.v1:
      description: InitiatorClearDue is the timer of an initiator who has not cleared their own emergency state a day after another user cancelled their ad hoc alert. Its decision is an InitiatorCleared.
      headers:
        type: object
        allOf:
          - $ref: "#/components/schemas/envelope"
          - $ref: "#/components/schemas/request"
        properties:
          ce_type:
            const: tocsin.adhoc.initiator_clear_due.v1
      name: tocsin.adhoc.initiator_clear_due.v1
      payload:
        $ref: ./json/tocsin.adhoc.initiator_clear_due.v1.schema.json
      tags:
        - name: request
    tocsin.adhoc.initiator_cleared.v1:
      description: InitiatorCleared ends the initiator's own emergency state, after another user has cancelled their ad hoc alert (TS 23.280 10.10.3.3.2, note 2).
      headers:
        type: object
        allOf:
          - $ref: "#/components/schemas/envelope"
          - $ref: "#/components/schemas/decision"
        properties:
          ce_type:
            const: tocsin.adhoc.initiator_cleared.v1
      name: tocsin.adhoc.initiator_cleared.v1
      payload:
        $ref: ./json/tocsin.adhoc.initiator_cleared.v1.schema.json
      tags:
        - name: decision
    tocsin.adhoc.participants_changed.v1:
      description: ParticipantsChanged adds users to an ad hoc alert and releases others. The alert's new revision is delivered to those users alone, and to any desk or talkgroup that it adds.
      headers:
        type: object
        allOf:
          - $ref: "#/components/schemas/envelope"
          - $ref: "#/components/schemas/decision"
        properties:
          ce_type:
            const: tocsin.adhoc.participants_changed.v1
      name: tocsin.adhoc.participants_changed.v1
      payload:
        $ref: ./json/tocsin.adhoc.participants_changed.v1.schema.json
      tags:
        - name: decision
    tocsin.adhoc.participants_due.v1:
      description: ParticipantsDue is the reaction to a position, an alias, a directory or criteria by which some users should join an ad hoc alert or leave it.
      headers:
        type: object
        allOf:
          - $ref: "#/components/schemas/envelope"
          - $ref: "#/components/schemas/request"
        properties:
          ce_type:
            const: tocsin.adhoc.participants_due.v1
      name: tocsin.adhoc.participants_due.v1
      payload:
        $ref: ./json/tocsin.adhoc.participants_due.v1.schema.json
      tags:
        - name: request
    tocsin.affiliation.alias_requested.v1:
      description: AliasRequested activates or deactivates the actor's functional aliases.
      headers:
        type: object
        allOf:
          - $ref: "#/components/schemas/envelope"
          - $ref: "#/components/schemas/request"
        properties:
          ce_type:
            const: tocsin.affiliation.alias_requested.v1
      name: tocsin.affiliation.alias_requested.v1
      payload:
        $ref: ./json/tocsin.affiliation.alias_requested.v1.schema.json
      tags:
        - name: request
    tocsin.affiliation.aliases_changed.v1:
      description: AliasesChanged gives all of a user's active aliases.
      headers:
        type: object
        allOf:
          - $ref: "#/components/schemas/envelope"
          - $ref: "#/components/schemas/decision"
        properties:
          ce_type:
            const: tocsin.affiliation.aliases_changed.v1
      name: tocsin.affiliation.aliases_changed.v1
      payload:
        $ref: ./json/tocsin.affiliation.aliases_changed.v1.schema.json
      tags:
        - name: decision
    tocsin.affiliation.binding_requested.v1:
      description: BindingRequested adds or renews the binding of one client and service, or removes it.
      headers:
        type: object
        allOf:
          - $ref: "#/components/schemas/envelope"
          - $ref: "#/components/schemas/request"
        properties:
          ce_type:
            const: tocsin.affiliation.binding_requested.v1
      name: tocsin.affiliation.binding_requested.v1
      payload:
        $ref: ./json/tocsin.affiliation.binding_requested.v1.schema.json
      tags:
        - name: request
    tocsin.affiliation.bindings_changed.v1:
      description: BindingsChanged gives all of a user's bindings.
      headers:
        type: object
        allOf:
          - $ref: "#/components/schemas/envelope"
          - $ref: "#/components/schemas/decision"
        properties:
          ce_type:
            const: tocsin.affiliation.bindings_changed.v1
      name: tocsin.affiliation.bindings_changed.v1
      payload:
        $ref: ./json/tocsin.affiliation.bindings_changed.v1.schema.json
      tags:
        - name: decision
    tocsin.affiliation.changed.v1:
      description: AffiliationsChanged gives all of a user's affiliations, and how they differ from before.
      headers:
        type: object
        allOf:
          - $ref: "#/components/schemas/envelope"
          - $ref: "#/components/schemas/decision"
        properties:
          ce_type:
            const: tocsin.affiliation.changed.v1
      name: tocsin.affiliation.changed.v1
      payload:
        $ref: ./json/tocsin.affiliation.changed.v1.schema.json
      tags:
        - name: decision
    tocsin.affiliation.implicit_due.v1:
      description: ImplicitAffiliationDue is the reaction to a group alert's start or end.
      headers:
        type: object
        allOf:
          - $ref: "#/components/schemas/envelope"
          - $ref: "#/components/schemas/request"
        properties:
          ce_type:
            const: tocsin.affiliation.implicit_due.v1
      name: tocsin.affiliation.implicit_due.v1
      payload:
        $ref: ./json/tocsin.affiliation.implicit_due.v1.schema.json
      tags:
        - name: request
    tocsin.affiliation.requested.v1:
      description: AffiliationRequested changes the actor's own affiliations.
      headers:
        type: object
        allOf:
          - $ref: "#/components/schemas/envelope"
          - $ref: "#/components/schemas/request"
        properties:
          ce_type:
            const: tocsin.affiliation.requested.v1
      name: tocsin.affiliation.requested.v1
      payload:
        $ref: ./json/tocsin.affiliation.requested.v1.schema.json
      tags:
        - name: request
    tocsin.alert.cancelled.v1:
      description: AlertCancelled ends an alert.
      headers:
        type: object
        allOf:
          - $ref: "#/components/schemas/envelope"
          - $ref: "#/components/schemas/decision"
        properties:
          ce_type:
            const: tocsin.alert.cancelled.v1
      name: tocsin.alert.cancelled.v1
      payload:
        $ref: ./json/tocsin.alert.cancelled.v1.schema.json
      tags:
        - name: decision
    tocsin.alert.escalated.v1:
      description: AlertEscalated adds the group's escalation targets, or the next tier of desks, to an alert's recipients.
      headers:
        type: object
        allOf:
          - $ref: "#/components/schemas/envelope"
          - $ref: "#/components/schemas/decision"
        properties:
          ce_type:
            const: tocsin.alert.escalated.v1
      name: tocsin.alert.escalated.v1
      payload:
        $ref: ./json/tocsin.alert.escalated.v1.schema.json
      tags:
        - name: decision
    tocsin.alert.escalation_due.v1:
      description: EscalationDue is the timer of an alert that nobody has taken.
      headers:
        type: object
        allOf:
          - $ref: "#/components/schemas/envelope"
          - $ref: "#/components/schemas/request"
        properties:
          ce_type:
            const: tocsin.alert.escalation_due.v1
      name: tocsin.alert.escalation_due.v1
      payload:
        $ref: ./json/tocsin.alert.escalation_due.v1.schema.json
      tags:
        - name: request
    tocsin.alert.raised.v1:
      description: AlertRaised starts an alert.
      headers:
        type: object
        allOf:
          - $ref: "#/components/schemas/envelope"
          - $ref: "#/components/schemas/decision"
        properties:
          ce_type:
            const: tocsin.alert.raised.v1
      name: tocsin.alert.raised.v1
      payload:
        $ref: ./json/tocsin.alert.raised.v1.schema.json
      tags:
        - name: decision
    tocsin.alert.requested.v1:
      description: AlertRequested is a press of the button (TS 23.280 10.1.2.15).
      headers:
        type: object
        allOf:
          - $ref: "#/components/schemas/envelope"
          - $ref: "#/components/schemas/request"
        properties:
          ce_type:
            const: tocsin.alert.requested.v1
      name: tocsin.alert.requested.v1
      payload:
        $ref: ./json/tocsin.alert.requested.v1.schema.json
      tags:
        - name: request
    tocsin.alert.take_lapse_due.v1:
      description: TakeLapseDue is the finding that the holder of a take is gone.
      headers:
        type: object
        allOf:
          - $ref: "#/components/schemas/envelope"
          - $ref: "#/components/schemas/request"
        properties:
          ce_type:
            const: tocsin.alert.take_lapse_due.v1
      name: tocsin.alert.take_lapse_due.v1
      payload:
        $ref: ./json/tocsin.alert.take_lapse_due.v1.schema.json
      tags:
        - name: request
    tocsin.alert.take_release_requested.v1:
      description: TakeReleaseRequested is a dispatcher's giving up an alert that they had taken.
      headers:
        type: object
        allOf:
          - $ref: "#/components/schemas/envelope"
          - $ref: "#/components/schemas/request"
        properties:
          ce_type:
            const: tocsin.alert.take_release_requested.v1
      name: tocsin.alert.take_release_requested.v1
      payload:
        $ref: ./json/tocsin.alert.take_release_requested.v1.schema.json
      tags:
        - name: request
    tocsin.alert.take_released.v1:
      description: TakeReleased leaves an alert untaken again, so that it sounds and escalates.
      headers:
        type: object
        allOf:
          - $ref: "#/components/schemas/envelope"
          - $ref: "#/components/schemas/decision"
        properties:
          ce_type:
            const: tocsin.alert.take_released.v1
      name: tocsin.alert.take_released.v1
      payload:
        $ref: ./json/tocsin.alert.take_released.v1.schema.json
      tags:
        - name: decision
    tocsin.alert.take_requested.v1:
      description: TakeRequested is a dispatcher's offer to handle an alert.
      headers:
        type: object
        allOf:
          - $ref: "#/components/schemas/envelope"
          - $ref: "#/components/schemas/request"
        properties:
          ce_type:
            const: tocsin.alert.take_requested.v1
      name: tocsin.alert.take_requested.v1
      payload:
        $ref: ./json/tocsin.alert.take_requested.v1.schema.json
      tags:
        - name: request
    tocsin.alert.taken.v1:
      description: AlertTaken says which dispatcher handles an alert.
      headers:
        type: object
        allOf:
          - $ref: "#/components/schemas/envelope"
          - $ref: "#/components/schemas/decision"
        properties:
          ce_type:
            const: tocsin.alert.taken.v1
      name: tocsin.alert.taken.v1
      payload:
        $ref: ./json/tocsin.alert.taken.v1.schema.json
      tags:
        - name: decision
    tocsin.alert.unheard.v1:
      description: AlertUnheard adds the sender's desks to the recipients of an alert that nobody has acknowledged.
      headers:
        type: object
        allOf:
          - $ref: "#/components/schemas/envelope"
          - $ref: "#/components/schemas/decision"
        properties:
          ce_type:
            const: tocsin.alert.unheard.v1
      name: tocsin.alert.unheard.v1
      payload:
        $ref: ./json/tocsin.alert.unheard.v1.schema.json
      tags:
        - name: decision
    tocsin.alert.unheard_due.v1:
      description: UnheardDue is a gateway's finding that nobody has acknowledged an alert in time.
      headers:
        type: object
        allOf:
          - $ref: "#/components/schemas/envelope"
          - $ref: "#/components/schemas/request"
        properties:
          ce_type:
            const: tocsin.alert.unheard_due.v1
      name: tocsin.alert.unheard_due.v1
      payload:
        $ref: ./json/tocsin.alert.unheard_due.v1.schema.json
      tags:
        - name: request
    tocsin.alert.unrouted_due.v1:
      description: UnroutedAlertDue is the reaction to a press that was refused for its target. Its id is DeriveID(the press's id, "unrouted"), and its key the sender. Its decision is an AlertRaised or AlertUpdated.
      headers:
        type: object
        allOf:
          - $ref: "#/components/schemas/envelope"
          - $ref: "#/components/schemas/request"
        properties:
          ce_type:
            const: tocsin.alert.unrouted_due.v1
      name: tocsin.alert.unrouted_due.v1
      payload:
        $ref: ./json/tocsin.alert.unrouted_due.v1.schema.json
      tags:
        - name: request
    tocsin.alert.updated.v1:
      description: AlertUpdated is a further press while the alert is active.
      headers:
        type: object
        allOf:
          - $ref: "#/components/schemas/envelope"
          - $ref: "#/components/schemas/decision"
        properties:
          ce_type:
            const: tocsin.alert.updated.v1
      name: tocsin.alert.updated.v1
      payload:
        $ref: ./json/tocsin.alert.updated.v1.schema.json
      tags:
        - name: decision
    tocsin.cancel.requested.v1:
      description: CancelRequested asks to end an alert, a group's emergency state, or both (TS 23.280 10.1.2.17). Each part gets a decision of its own, from the service that owns it.
      headers:
        type: object
        allOf:
          - $ref: "#/components/schemas/envelope"
          - $ref: "#/components/schemas/request"
        properties:
          ce_type:
            const: tocsin.cancel.requested.v1
      name: tocsin.cancel.requested.v1
      payload:
        $ref: ./json/tocsin.cancel.requested.v1.schema.json
      tags:
        - name: request
    tocsin.cluster.feature_level_raised.v1:
      description: FeatureLevelRaised turns on the events and meanings of a feature level, for good. A gateway or an iwf writes it once every running process supports that level.
      headers:
        type: object
        allOf:
          - $ref: "#/components/schemas/envelope"
          - $ref: "#/components/schemas/fact"
        properties:
          ce_type:
            const: tocsin.cluster.feature_level_raised.v1
      name: tocsin.cluster.feature_level_raised.v1
      payload:
        $ref: ./json/tocsin.cluster.feature_level_raised.v1.schema.json
      tags:
        - name: fact
    tocsin.delivery.reported.v1:
      description: DeliveryReported says what became of one revision of a notice for a batch of recipients. Several gateways may report the same recipient.
      headers:
        type: object
        allOf:
          - $ref: "#/components/schemas/envelope"
          - $ref: "#/components/schemas/fact"
        properties:
          ce_type:
            const: tocsin.delivery.reported.v1
      name: tocsin.delivery.reported.v1
      payload:
        $ref: ./json/tocsin.delivery.reported.v1.schema.json
      tags:
        - name: fact
    tocsin.directory.chunk.v1:
      description: DirectoryChunk is a part of one version of the directory. It means nothing until a DirectoryCommitted names its upload. Users come before groups. A user or group with long lists is written as several entries in a row, which may span chunks. The later ones hold only the id and more items of a list.
      headers:
        type: object
        allOf:
          - $ref: "#/components/schemas/envelope"
          - $ref: "#/components/schemas/fact"
        properties:
          ce_type:
            const: tocsin.directory.chunk.v1
      name: tocsin.directory.chunk.v1
      payload:
        $ref: ./json/tocsin.directory.chunk.v1.schema.json
      tags:
        - name: fact
    tocsin.directory.committed.v1:
      description: DirectoryCommitted puts an upload in force, whole, in place of the version before. The version's number is this record's offset plus 1. A commit that does not follow all of its chunks is void.
      headers:
        type: object
        allOf:
          - $ref: "#/components/schemas/envelope"
          - $ref: "#/components/schemas/fact"
        properties:
          ce_type:
            const: tocsin.directory.committed.v1
      name: tocsin.directory.committed.v1
      payload:
        $ref: ./json/tocsin.directory.committed.v1.schema.json
      tags:
        - name: fact
    tocsin.directory.edited.v1:
      description: DirectoryEdited changes one user, group or membership. The new version's number is this record's offset plus 1. The writer has validated it against one version, and readers never do so again. Instead it is void, for every reader alike, if another upload is in force by now, or if an edit since that version wrote a key that it reads.
      headers:
        type: object
        allOf:
          - $ref: "#/components/schemas/envelope"
          - $ref: "#/components/schemas/fact"
        properties:
          ce_type:
            const: tocsin.directory.edited.v1
      name: tocsin.directory.edited.v1
      payload:
        $ref: ./json/tocsin.directory.edited.v1.schema.json
      tags:
        - name: fact
    tocsin.directory.source_recorded.v1:
      description: DirectorySourceRecorded says that a file was applied whose content was in force already. It makes no new version.
      headers:
        type: object
        allOf:
          - $ref: "#/components/schemas/envelope"
          - $ref: "#/components/schemas/fact"
        properties:
          ce_type:
            const: tocsin.directory.source_recorded.v1
      name: tocsin.directory.source_recorded.v1
      payload:
        $ref: ./json/tocsin.directory.source_recorded.v1.schema.json
      tags:
        - name: fact
    tocsin.express.offsets_reported.v1:
      description: OffsetsReported is written each second by every process on the express lane. It shows the others whether they alone have lost the log.
      headers:
        type: object
        allOf:
          - $ref: "#/components/schemas/envelope"
          - $ref: "#/components/schemas/fact"
        properties:
          ce_type:
            const: tocsin.express.offsets_reported.v1
      name: tocsin.express.offsets_reported.v1
      payload:
        $ref: ./json/tocsin.express.offsets_reported.v1.schema.json
      tags:
        - name: fact
    tocsin.express.press_copied.v1:
      description: PressCopied is a press that the log has not decided in time. It has all that is needed to write the request again.
      headers:
        type: object
        allOf:
          - $ref: "#/components/schemas/envelope"
          - $ref: "#/components/schemas/fact"
        properties:
          ce_type:
            const: tocsin.express.press_copied.v1
      name: tocsin.express.press_copied.v1
      payload:
        $ref: ./json/tocsin.express.press_copied.v1.schema.json
      tags:
        - name: fact
    tocsin.express.provisional_alert.v1:
      description: ProvisionalAlert is what a replica would decide on a copied press, from the state that it has. Only the log's decision is a record.
      headers:
        type: object
        allOf:
          - $ref: "#/components/schemas/envelope"
          - $ref: "#/components/schemas/fact"
        properties:
          ce_type:
            const: tocsin.express.provisional_alert.v1
      name: tocsin.express.provisional_alert.v1
      payload:
        $ref: ./json/tocsin.express.provisional_alert.v1.schema.json
      tags:
        - name: fact
    tocsin.groupstate.bearer_priority_changed.v1:
      description: BearerPriorityChanged says which priority a group's bearers are to have (TS 23.283 10.6.2.3.1 step 4). Each group emergency has one for its start and one for its end, with or without a PCF.
      headers:
        type: object
        allOf:
          - $ref: "#/components/schemas/envelope"
          - $ref: "#/components/schemas/decision"
        properties:
          ce_type:
            const: tocsin.groupstate.bearer_priority_changed.v1
      name: tocsin.groupstate.bearer_priority_changed.v1
      payload:
        $ref: ./json/tocsin.groupstate.bearer_priority_changed.v1.schema.json
      tags:
        - name: decision
    tocsin.groupstate.bearer_priority_due.v1:
      description: BearerPriorityDue is the reaction to the start or end of a group's emergency state.
      headers:
        type: object
        allOf:
          - $ref: "#/components/schemas/envelope"
          - $ref: "#/components/schemas/request"
        properties:
          ce_type:
            const: tocsin.groupstate.bearer_priority_due.v1
      name: tocsin.groupstate.bearer_priority_due.v1
      payload:
        $ref: ./json/tocsin.groupstate.bearer_priority_due.v1.schema.json
      tags:
        - name: request
    tocsin.groupstate.cancel_answered.v1:
      description: CancelAnswered is an LMR system's answer to a forwarded cancel.
      headers:
        type: object
        allOf:
          - $ref: "#/components/schemas/envelope"
          - $ref: "#/components/schemas/request"
        properties:
          ce_type:
            const: tocsin.groupstate.cancel_answered.v1
      name: tocsin.groupstate.cancel_answered.v1
      payload:
        $ref: ./json/tocsin.groupstate.cancel_answered.v1.schema.json
      tags:
        - name: request
    tocsin.groupstate.cancel_forwarded.v1:
      description: CancelForwarded leaves a cancel to the LMR system that defines the group (TS 23.283 10.6.2.3.4).
      headers:
        type: object
        allOf:
          - $ref: "#/components/schemas/envelope"
          - $ref: "#/components/schemas/decision"
        properties:
          ce_type:
            const: tocsin.groupstate.cancel_forwarded.v1
      name: tocsin.groupstate.cancel_forwarded.v1
      payload:
        $ref: ./json/tocsin.groupstate.cancel_forwarded.v1.schema.json
      tags:
        - name: decision
    tocsin.groupstate.cancel_rejected.v1:
      description: CancelRejected says that the LMR system refused a forwarded cancel. The state stays.
      headers:
        type: object
        allOf:
          - $ref: "#/components/schemas/envelope"
          - $ref: "#/components/schemas/decision"
        properties:
          ce_type:
            const: tocsin.groupstate.cancel_rejected.v1
      name: tocsin.groupstate.cancel_rejected.v1
      payload:
        $ref: ./json/tocsin.groupstate.cancel_rejected.v1.schema.json
      tags:
        - name: decision
    tocsin.groupstate.communication_changed.v1:
      description: CommunicationChanged says whether a call is going on in a group.
      headers:
        type: object
        allOf:
          - $ref: "#/components/schemas/envelope"
          - $ref: "#/components/schemas/decision"
        properties:
          ce_type:
            const: tocsin.groupstate.communication_changed.v1
      name: tocsin.groupstate.communication_changed.v1
      payload:
        $ref: ./json/tocsin.groupstate.communication_changed.v1.schema.json
      tags:
        - name: decision
    tocsin.groupstate.communication_reported.v1:
      description: CommunicationReported is a call server's word that a call began or ended in a group.
      headers:
        type: object
        allOf:
          - $ref: "#/components/schemas/envelope"
          - $ref: "#/components/schemas/request"
        properties:
          ce_type:
            const: tocsin.groupstate.communication_reported.v1
      name: tocsin.groupstate.communication_reported.v1
      payload:
        $ref: ./json/tocsin.groupstate.communication_reported.v1.schema.json
      tags:
        - name: request
    tocsin.groupstate.emergency_cancelled.v1:
      description: GroupEmergencyCancelled ends the in-progress emergency state.
      headers:
        type: object
        allOf:
          - $ref: "#/components/schemas/envelope"
          - $ref: "#/components/schemas/decision"
        properties:
          ce_type:
            const: tocsin.groupstate.emergency_cancelled.v1
      name: tocsin.groupstate.emergency_cancelled.v1
      payload:
        $ref: ./json/tocsin.groupstate.emergency_cancelled.v1.schema.json
      tags:
        - name: decision
    tocsin.groupstate.emergency_continued.v1:
      description: GroupEmergencyContinued is a further emergency call in a group that is in the state already.
      headers:
        type: object
        allOf:
          - $ref: "#/components/schemas/envelope"
          - $ref: "#/components/schemas/decision"
        properties:
          ce_type:
            const: tocsin.groupstate.emergency_continued.v1
      name: tocsin.groupstate.emergency_continued.v1
      payload:
        $ref: ./json/tocsin.groupstate.emergency_continued.v1.schema.json
      tags:
        - name: decision
    tocsin.groupstate.emergency_end_due.v1:
      description: GroupEmergencyEndDue is the timer of a group's time limit, or the reaction to the group's removal.
      headers:
        type: object
        allOf:
          - $ref: "#/components/schemas/envelope"
          - $ref: "#/components/schemas/request"
        properties:
          ce_type:
            const: tocsin.groupstate.emergency_end_due.v1
      name: tocsin.groupstate.emergency_end_due.v1
      payload:
        $ref: ./json/tocsin.groupstate.emergency_end_due.v1.schema.json
      tags:
        - name: request
    tocsin.groupstate.emergency_requested.v1:
      description: GroupEmergencyRequested says that an emergency call began.
      headers:
        type: object
        allOf:
          - $ref: "#/components/schemas/envelope"
          - $ref: "#/components/schemas/request"
        properties:
          ce_type:
            const: tocsin.groupstate.emergency_requested.v1
      name: tocsin.groupstate.emergency_requested.v1
      payload:
        $ref: ./json/tocsin.groupstate.emergency_requested.v1.schema.json
      tags:
        - name: request
    tocsin.groupstate.emergency_started.v1:
      description: GroupEmergencyStarted puts a group into the in-progress emergency state.
      headers:
        type: object
        allOf:
          - $ref: "#/components/schemas/envelope"
          - $ref: "#/components/schemas/decision"
        properties:
          ce_type:
            const: tocsin.groupstate.emergency_started.v1
      name: tocsin.groupstate.emergency_started.v1
      payload:
        $ref: ./json/tocsin.groupstate.emergency_started.v1.schema.json
      tags:
        - name: decision
    tocsin.groupstate.peril_cancel_requested.v1:
      description: GroupPerilCancelRequested asks to end a group's imminent peril state (TS 24.379 10.1.6.2.1).
      headers:
        type: object
        allOf:
          - $ref: "#/components/schemas/envelope"
          - $ref: "#/components/schemas/request"
        properties:
          ce_type:
            const: tocsin.groupstate.peril_cancel_requested.v1
      name: tocsin.groupstate.peril_cancel_requested.v1
      payload:
        $ref: ./json/tocsin.groupstate.peril_cancel_requested.v1.schema.json
      tags:
        - name: request
    tocsin.groupstate.peril_cancelled.v1:
      description: GroupPerilCancelled ends the imminent peril state. One that yields to an emergency ends in GroupEmergencyStarted instead.
      headers:
        type: object
        allOf:
          - $ref: "#/components/schemas/envelope"
          - $ref: "#/components/schemas/decision"
        properties:
          ce_type:
            const: tocsin.groupstate.peril_cancelled.v1
      name: tocsin.groupstate.peril_cancelled.v1
      payload:
        $ref: ./json/tocsin.groupstate.peril_cancelled.v1.schema.json
      tags:
        - name: decision
    tocsin.groupstate.peril_continued.v1:
      description: GroupPerilContinued is a further imminent peril call in a group that is in the state already.
      headers:
        type: object
        allOf:
          - $ref: "#/components/schemas/envelope"
          - $ref: "#/components/schemas/decision"
        properties:
          ce_type:
            const: tocsin.groupstate.peril_continued.v1
      name: tocsin.groupstate.peril_continued.v1
      payload:
        $ref: ./json/tocsin.groupstate.peril_continued.v1.schema.json
      tags:
        - name: decision
    tocsin.groupstate.peril_end_due.v1:
      description: GroupPerilEndDue is the reaction to the removal of a group that is in imminent peril.
      headers:
        type: object
        allOf:
          - $ref: "#/components/schemas/envelope"
          - $ref: "#/components/schemas/request"
        properties:
          ce_type:
            const: tocsin.groupstate.peril_end_due.v1
      name: tocsin.groupstate.peril_end_due.v1
      payload:
        $ref: ./json/tocsin.groupstate.peril_end_due.v1.schema.json
      tags:
        - name: request
    tocsin.groupstate.peril_requested.v1:
      description: GroupPerilRequested says that an imminent peril call began.
      headers:
        type: object
        allOf:
          - $ref: "#/components/schemas/envelope"
          - $ref: "#/components/schemas/request"
        properties:
          ce_type:
            const: tocsin.groupstate.peril_requested.v1
      name: tocsin.groupstate.peril_requested.v1
      payload:
        $ref: ./json/tocsin.groupstate.peril_requested.v1.schema.json
      tags:
        - name: request
    tocsin.groupstate.peril_started.v1:
      description: GroupPerilStarted puts a group into the in-progress imminent peril state (TS 24.379 G.7).
      headers:
        type: object
        allOf:
          - $ref: "#/components/schemas/envelope"
          - $ref: "#/components/schemas/decision"
        properties:
          ce_type:
            const: tocsin.groupstate.peril_started.v1
      name: tocsin.groupstate.peril_started.v1
      payload:
        $ref: ./json/tocsin.groupstate.peril_started.v1.schema.json
      tags:
        - name: decision
    tocsin.groupstate.policy_session_patched.v1:
      description: PolicySessionPatched is the outcome of setting one application session's priority at the PCF (TS 29.514 4.2.3).
      headers:
        type: object
        allOf:
          - $ref: "#/components/schemas/envelope"
          - $ref: "#/components/schemas/fact"
        properties:
          ce_type:
            const: tocsin.groupstate.policy_session_patched.v1
      name: tocsin.groupstate.policy_session_patched.v1
      payload:
        $ref: ./json/tocsin.groupstate.policy_session_patched.v1.schema.json
      tags:
        - name: fact
    tocsin.heartbeat.clock_checked.v1:
      description: ClockChecked is written every 20 s by every process, to compare its clock with the broker's, to keep its connections open, and to say which feature level it supports.
      headers:
        type: object
        allOf:
          - $ref: "#/components/schemas/envelope"
          - $ref: "#/components/schemas/fact"
        properties:
          ce_type:
            const: tocsin.heartbeat.clock_checked.v1
      name: tocsin.heartbeat.clock_checked.v1
      payload:
        $ref: ./json/tocsin.heartbeat.clock_checked.v1.schema.json
      tags:
        - name: fact
    tocsin.heartbeat.consoles_reported.v1:
      description: ConsolesReported is written each second by every gateway for each dispatcher who holds a take, keyed by that dispatcher. It names them if their console is connected there. Only reports without them count towards a lapse, so a Kafka outage causes none.
      headers:
        type: object
        allOf:
          - $ref: "#/components/schemas/envelope"
          - $ref: "#/components/schemas/fact"
        properties:
          ce_type:
            const: tocsin.heartbeat.consoles_reported.v1
      name: tocsin.heartbeat.consoles_reported.v1
      payload:
        $ref: ./json/tocsin.heartbeat.consoles_reported.v1.schema.json
      tags:
        - name: fact
    tocsin.heartbeat.link_reported.v1:
      description: "LinkReported is written by the process that holds an LMR link: when the link changes, and every few seconds while it is up. Silence means that it is down."
      headers:
        type: object
        allOf:
          - $ref: "#/components/schemas/envelope"
          - $ref: "#/components/schemas/fact"
        properties:
          ce_type:
            const: tocsin.heartbeat.link_reported.v1
      name: tocsin.heartbeat.link_reported.v1
      payload:
        $ref: ./json/tocsin.heartbeat.link_reported.v1.schema.json
      tags:
        - name: fact
    tocsin.heartbeat.sip_listener_reported.v1:
      description: SipListenerReported is written every second by each gateway that serves SIP. After a silence, others take over the UDP clients that registered with it.
      headers:
        type: object
        allOf:
          - $ref: "#/components/schemas/envelope"
          - $ref: "#/components/schemas/fact"
        properties:
          ce_type:
            const: tocsin.heartbeat.sip_listener_reported.v1
      name: tocsin.heartbeat.sip_listener_reported.v1
      payload:
        $ref: ./json/tocsin.heartbeat.sip_listener_reported.v1.schema.json
      tags:
        - name: fact
    tocsin.location.alert_area_crossed.v1:
      description: AlertAreaCrossed says that a user has come into the emergency alert areas, or has left them all (TS 24.379 6.3.2.4.1). Two gateways may write the same crossing.
      headers:
        type: object
        allOf:
          - $ref: "#/components/schemas/envelope"
          - $ref: "#/components/schemas/fact"
        properties:
          ce_type:
            const: tocsin.location.alert_area_crossed.v1
      name: tocsin.location.alert_area_crossed.v1
      payload:
        $ref: ./json/tocsin.location.alert_area_crossed.v1.schema.json
      tags:
        - name: fact
    tocsin.location.reported.v1:
      description: LocationReported says where a user is.
      headers:
        type: object
        allOf:
          - $ref: "#/components/schemas/envelope"
          - $ref: "#/components/schemas/fact"
        properties:
          ce_type:
            const: tocsin.location.reported.v1
      name: tocsin.location.reported.v1
      payload:
        $ref: ./json/tocsin.location.reported.v1.schema.json
      tags:
        - name: fact
    tocsin.location.requested.v1:
      description: LocationRequested says that a dispatcher asked the clients of an alert's sender for a position (TS 24.379 13.2.3).
      headers:
        type: object
        allOf:
          - $ref: "#/components/schemas/envelope"
          - $ref: "#/components/schemas/fact"
        properties:
          ce_type:
            const: tocsin.location.requested.v1
      name: tocsin.location.requested.v1
      payload:
        $ref: ./json/tocsin.location.requested.v1.schema.json
      tags:
        - name: fact
    tocsin.request.refused.v1:
      description: Refused is the decision that changes nothing.
      headers:
        type: object
        allOf:
          - $ref: "#/components/schemas/envelope"
          - $ref: "#/components/schemas/decision"
        properties:
          ce_type:
            const: tocsin.request.refused.v1
      name: tocsin.request.refused.v1
      payload:
        $ref: ./json/tocsin.request.refused.v1.schema.json
      tags:
        - name: decision
    tocsin.request.repeated.v1:
      description: Repeated is the decision on a request whose retry key had been seen. It changes nothing, and carries the first request's decision so that any gateway can answer.
      headers:
        type: object
        allOf:
          - $ref: "#/components/schemas/envelope"
          - $ref: "#/components/schemas/decision"
        properties:
          ce_type:
            const: tocsin.request.repeated.v1
      name: tocsin.request.repeated.v1
      payload:
        $ref: ./json/tocsin.request.repeated.v1.schema.json
      tags:
        - name: decision
  schemas:
    decision:
      type: object
      required:
        - ce_requestid
      properties:
        ce_decidedby:
          description: primary, standby or backstop.
          type: string
        ce_requestid:
          description: The ce_id of the request that this answers.
          type: string
        ce_requesttime:
          description: The ce_time of that request, if it has a ce_level.
          type: string
          format: date-time
    envelope:
      type: object
      required:
        - ce_specversion
        - ce_id
        - ce_source
        - ce_type
      properties:
        ce_agency:
          description: Whose event it is. Absent for the carrier's own, and in a directory without agencies.
          type: string
        ce_id:
          description: Unique with ce_source. A copy has the same.
          type: string
        ce_source:
          description: The service that wrote the event, such as /tocsin/alert. Never a pod.
          type: string
        ce_specversion:
          const: "1.0"
        ce_subject:
          description: The record's key.
          x-personal: true
          type: string
        ce_time:
          description: When the writer made the event.
          type: string
          format: date-time
        ce_type:
          description: The type. It ends in its version.
          type: string
        content-type:
          const: application/json
        traceparent:
          description: W3C Trace Context.
          type: string
        tracestate:
          description: W3C Trace Context.
          type: string
    fact:
      description: A fact adds no headers.
      type: object
    request:
      type: object
      required:
        - ce_for
      properties:
        ce_directory:
          description: The version of the directory that the writer had.
          type: string
        ce_for:
          description: The services that must each decide the request, separated by commas.
          type: string
        ce_level:
          description: The feature level under which it was written. Absent means 1.
          type: string
        ce_retrykey:
          description: Requests that share it within the retry window are one.
          type: string
