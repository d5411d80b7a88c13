openapi: 3.0.3
info:
  title: Tocsin
  version: "1"
  description: |
    The HTTP API of Tocsin, the emergency alert server for 3GPP mission-critical networks.

    Ids in paths are percent-encoded. Errors are RFC 9457 problems with a stable `code`. Kinds, states, reasons and
    codes are open vocabularies, and members may be added to any object: ignore what you do not know.

    With `--expired-token-grace`, a token that has lately expired may still press, acknowledge and keep its stream.
  license: {name: Apache-2.0}
servers:
  - url: /
security:
  - bearer: []
tags:
  - {name: alerts, description: "Raise, follow and end emergency alerts."}
  - {name: history, description: "Past alerts, read from the log."}
  - {name: groups, description: "Affiliation, and the emergency and imminent peril states."}
  - {name: me, description: The caller's own state and deliveries.}
  - {name: directory, description: "Provisioning. Each route takes the `provision` right, and another agency's entry is 404."}
  - {name: system, description: What the directory and the links hold.}

paths:
  /v1/alerts:
    post:
      operationId: raiseAlert
      tags: [alerts]
      summary: Press the button
      description: |
        Give at most one of `group`, `to` and `criteria`. With none, the alert goes to the user's emergency group, or
        else their emergency contact. A defect in an optional part never stops the alert: see `warnings`.

        A press that is refused for its target goes to the sender's desks as an `unrouted` alert, if the sender may
        raise alerts. The problem then has `alert_id`, and the warning `no_desk` if nobody answers for the sender.

        While the log is stalled, the alert goes out by the express lane. The 503 then has `provisional` and `alert_id`.
      parameters: [{$ref: "#/components/parameters/IdempotencyKey"}]
      requestBody:
        content: {application/json: {schema: {$ref: "#/components/schemas/Press"}}}
      responses:
        "201":
          description: The alert has begun, and is in the log.
          headers:
            Location: {required: true, schema: {type: string}}
          content: {application/json: {schema: {$ref: "#/components/schemas/Alert"}}}
        "200":
          description: The alert was active already. Its location is updated, and other criteria widen it.
          content: {application/json: {schema: {$ref: "#/components/schemas/Alert"}}}
        "400": {$ref: "#/components/responses/Invalid"}
        "401": {$ref: "#/components/responses/Unauthenticated"}
        "403": {$ref: "#/components/responses/Denied"}
        "404": {$ref: "#/components/responses/Unknown"}
        "409": {$ref: "#/components/responses/Conflict"}
        "413": {$ref: "#/components/responses/TooLarge"}
        "429": {$ref: "#/components/responses/Limited"}
        "503": {$ref: "#/components/responses/Unavailable"}
    get:
      operationId: listAlerts
      tags: [alerts]
      summary: List the alerts that the caller may see
      parameters:
        - name: state
          in: query
          description: "`cancelled` is the same as /v1/history. With no state: the active alerts and those that have lately ended."
          schema: {type: string, enum: [active, cancelled]}
        - {$ref: "#/components/parameters/Cursor"}
        - {$ref: "#/components/parameters/Limit"}
      responses:
        "200":
          description: A page, newest first.
          content: {application/json: {schema: {$ref: "#/components/schemas/AlertPage"}}}
        "400": {$ref: "#/components/responses/Invalid"}
        "401": {$ref: "#/components/responses/Unauthenticated"}
        "403": {$ref: "#/components/responses/Denied"}
        "429": {$ref: "#/components/responses/Limited"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/alerts/{id}:
    parameters: [{$ref: "#/components/parameters/AlertID"}]
    get:
      operationId: getAlert
      tags: [alerts]
      summary: Get an alert, of any age
      responses:
        "200":
          description: The alert.
          content: {application/json: {schema: {$ref: "#/components/schemas/Alert"}}}
        "401": {$ref: "#/components/responses/Unauthenticated"}
        "403": {$ref: "#/components/responses/Denied"}
        "404": {$ref: "#/components/responses/Unknown"}
        "429": {$ref: "#/components/responses/Limited"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/alerts/{id}/ack:
    parameters: [{$ref: "#/components/parameters/AlertID"}]
    post:
      operationId: acknowledgeAlert
      tags: [alerts]
      summary: Say that this client has a revision, a cancel included
      requestBody:
        content: {application/json: {schema: {$ref: "#/components/schemas/Acknowledgement"}}}
      responses:
        "204": {description: It will not be sent to this client again.}
        "400": {$ref: "#/components/responses/Invalid"}
        "401": {$ref: "#/components/responses/Unauthenticated"}
        "403": {$ref: "#/components/responses/Denied"}
        "404": {$ref: "#/components/responses/Unknown"}
        "413": {$ref: "#/components/responses/TooLarge"}
        "429": {$ref: "#/components/responses/Limited"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/alerts/{id}/take:
    parameters: [{$ref: "#/components/parameters/AlertID"}]
    post:
      operationId: takeAlert
      tags: [alerts]
      summary: Handle an alert, as a dispatcher
      description: Stops its escalation. A dispatcher may take over from another.
      parameters: [{$ref: "#/components/parameters/IdempotencyKey"}]
      responses:
        "200":
          description: The alert, with `taken_by`.
          content: {application/json: {schema: {$ref: "#/components/schemas/Alert"}}}
        "401": {$ref: "#/components/responses/Unauthenticated"}
        "403": {$ref: "#/components/responses/Denied"}
        "404": {$ref: "#/components/responses/Unknown"}
        "409": {$ref: "#/components/responses/Conflict"}
        "429": {$ref: "#/components/responses/Limited"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/alerts/{id}/release:
    parameters: [{$ref: "#/components/parameters/AlertID"}]
    post:
      operationId: releaseAlert
      tags: [alerts]
      summary: Give up a take
      description: For the dispatcher who holds it. The alert sounds and escalates again. `not_supported` during an upgrade from a release without this.
      parameters: [{$ref: "#/components/parameters/IdempotencyKey"}]
      responses:
        "200":
          description: The alert, without `taken_by`.
          content: {application/json: {schema: {$ref: "#/components/schemas/Alert"}}}
        "401": {$ref: "#/components/responses/Unauthenticated"}
        "403": {$ref: "#/components/responses/Denied"}
        "404": {$ref: "#/components/responses/Unknown"}
        "409": {$ref: "#/components/responses/Conflict"}
        "429": {$ref: "#/components/responses/Limited"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/alerts/{id}/locate:
    parameters: [{$ref: "#/components/parameters/AlertID"}]
    post:
      operationId: locateSender
      tags: [alerts]
      summary: Ask the clients of an alert's sender for a position
      description: |
        For a dispatcher who may see the alert, while it is active. A position that comes is the alert's
        `current_location`. `not_supported` for a radio's alert, and during an upgrade from a release without this.
      responses:
        "202":
          description: The request is in the log. A client that is not connected does not get it.
          content: {application/json: {schema: {type: object, required: [request_id], properties: {request_id: {type: string}}}}}
        "401": {$ref: "#/components/responses/Unauthenticated"}
        "403": {$ref: "#/components/responses/Denied"}
        "404": {$ref: "#/components/responses/Unknown"}
        "409": {$ref: "#/components/responses/Conflict"}
        "429": {$ref: "#/components/responses/Limited"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/alerts/{id}/criteria:
    parameters: [{$ref: "#/components/parameters/AlertID"}]
    put:
      operationId: replaceCriteria
      tags: [alerts]
      summary: Replace an ad hoc alert's criteria
      description: |
        Only this releases those whom the old criteria chose: a further press only widens the alert.
        `not_supported` during an upgrade from a release without this.
      parameters: [{$ref: "#/components/parameters/IdempotencyKey"}]
      requestBody:
        required: true
        content:
          application/json:
            schema:
              anyOf: [{$ref: "#/components/schemas/Criteria"}, {$ref: "#/components/schemas/NewCriteria"}]
      responses:
        "200":
          description: The alert, with the new criteria.
          content: {application/json: {schema: {$ref: "#/components/schemas/Alert"}}}
        "400": {$ref: "#/components/responses/Invalid"}
        "401": {$ref: "#/components/responses/Unauthenticated"}
        "403": {$ref: "#/components/responses/Denied"}
        "404": {$ref: "#/components/responses/Unknown"}
        "409": {$ref: "#/components/responses/Conflict"}
        "413": {$ref: "#/components/responses/TooLarge"}
        "429": {$ref: "#/components/responses/Limited"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/alerts/{id}/cancel:
    parameters: [{$ref: "#/components/parameters/AlertID"}]
    post:
      operationId: cancelAlert
      tags: [alerts]
      summary: Cancel an alert, and the group's emergency state if asked
      description: Each part is granted or denied on its own. A 403 has the results in its problem.
      parameters: [{$ref: "#/components/parameters/IdempotencyKey"}]
      requestBody:
        content: {application/json: {schema: {$ref: "#/components/schemas/AlertCancel"}}}
      responses:
        "200":
          description: A part was accepted, or there was nothing to end.
          content: {application/json: {schema: {$ref: "#/components/schemas/Results"}}}
        "202":
          description: A part awaits an LMR system.
          content: {application/json: {schema: {$ref: "#/components/schemas/Results"}}}
        "400": {$ref: "#/components/responses/Invalid"}
        "401": {$ref: "#/components/responses/Unauthenticated"}
        "403": {$ref: "#/components/responses/Denied"}
        "404": {$ref: "#/components/responses/Unknown"}
        "413": {$ref: "#/components/responses/TooLarge"}
        "429": {$ref: "#/components/responses/Limited"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/alerts/{id}/story:
    parameters: [{$ref: "#/components/parameters/AlertID"}]
    get:
      operationId: getStory
      tags: [history]
      summary: Get an alert's timeline
      description: For administrators, and for dispatchers who may see the alert.
      responses:
        "200":
          description: The timeline, as far as the log has got.
          content: {application/json: {schema: {$ref: "#/components/schemas/Story"}}}
        "401": {$ref: "#/components/responses/Unauthenticated"}
        "403": {$ref: "#/components/responses/Denied"}
        "404": {$ref: "#/components/responses/Unknown"}
        "429": {$ref: "#/components/responses/Limited"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/history:
    get:
      operationId: searchHistory
      tags: [history]
      summary: Search the ended alerts that the caller may see
      description: The work for one page is bounded, so a page may be short, or empty, and still have a `next`.
      parameters:
        - name: q
          in: query
          description: Words that must all occur, in any case, in the alert's ids, name, organisation, alias, note or information.
          schema: {type: string, maxLength: 256}
        - {name: group, in: query, schema: {type: string}}
        - {name: user, in: query, description: The sender., schema: {type: string}}
        - name: outcome
          in: query
          schema: {type: string, enum: [real, false_alarm, test, none]}
        - {name: since, in: query, description: Ended at or after this., schema: {type: string, format: date-time}}
        - {name: until, in: query, description: Ended before this., schema: {type: string, format: date-time}}
        - {$ref: "#/components/parameters/Cursor"}
        - {$ref: "#/components/parameters/Limit"}
      responses:
        "200":
          description: A page, the latest to end first.
          content: {application/json: {schema: {$ref: "#/components/schemas/AlertPage"}}}
        "400": {$ref: "#/components/responses/Invalid"}
        "401": {$ref: "#/components/responses/Unauthenticated"}
        "403": {$ref: "#/components/responses/Denied"}
        "429": {$ref: "#/components/responses/Limited"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/groups:
    get:
      operationId: listGroups
      tags: [groups]
      summary: List the caller's groups, and any other that they may see and that is in emergency or in peril
      responses:
        "200":
          description: The groups, without who is affiliated.
          content: {application/json: {schema: {$ref: "#/components/schemas/GroupList"}}}
        "401": {$ref: "#/components/responses/Unauthenticated"}
        "403": {$ref: "#/components/responses/Denied"}
        "429": {$ref: "#/components/responses/Limited"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/groups/{id}:
    parameters: [{$ref: "#/components/parameters/GroupID"}]
    get:
      operationId: getGroup
      tags: [groups]
      summary: Get a group's state
      description: An ad hoc group is 404 once it has been removed.
      responses:
        "200":
          description: The group.
          content: {application/json: {schema: {$ref: "#/components/schemas/Group"}}}
        "401": {$ref: "#/components/responses/Unauthenticated"}
        "403": {$ref: "#/components/responses/Denied"}
        "404": {$ref: "#/components/responses/Unknown"}
        "429": {$ref: "#/components/responses/Limited"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/groups/{id}/affiliation:
    parameters: [{$ref: "#/components/parameters/GroupID"}, {$ref: "#/components/parameters/IdempotencyKey"}]
    put:
      operationId: affiliate
      tags: [groups]
      summary: Affiliate to a group
      responses:
        "204": {description: It is in force.}
        "400": {$ref: "#/components/responses/Invalid"}
        "401": {$ref: "#/components/responses/Unauthenticated"}
        "403": {$ref: "#/components/responses/Denied"}
        "404": {$ref: "#/components/responses/Unknown"}
        "409": {$ref: "#/components/responses/Conflict"}
        "429": {$ref: "#/components/responses/Limited"}
        "503": {$ref: "#/components/responses/Unavailable"}
    delete:
      operationId: deaffiliate
      tags: [groups]
      summary: De-affiliate from a group
      responses:
        "204": {description: It is in force.}
        "400": {$ref: "#/components/responses/Invalid"}
        "401": {$ref: "#/components/responses/Unauthenticated"}
        "403": {$ref: "#/components/responses/Denied"}
        "404": {$ref: "#/components/responses/Unknown"}
        "409": {$ref: "#/components/responses/Conflict"}
        "429": {$ref: "#/components/responses/Limited"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/groups/{id}/emergency:
    parameters: [{$ref: "#/components/parameters/GroupID"}, {$ref: "#/components/parameters/IdempotencyKey"}]
    post:
      operationId: startGroupEmergency
      tags: [groups]
      summary: Say that an emergency call began
      description: The caller of the call needs `start_group_emergency`.
      requestBody:
        content: {application/json: {schema: {$ref: "#/components/schemas/EmergencyCall"}}}
      responses:
        "200":
          description: The group is in the in-progress emergency state.
          content: {application/json: {schema: {$ref: "#/components/schemas/GroupEmergency"}}}
        "400": {$ref: "#/components/responses/Invalid"}
        "401": {$ref: "#/components/responses/Unauthenticated"}
        "403": {$ref: "#/components/responses/Denied"}
        "404": {$ref: "#/components/responses/Unknown"}
        "409": {$ref: "#/components/responses/Conflict"}
        "413": {$ref: "#/components/responses/TooLarge"}
        "429": {$ref: "#/components/responses/Limited"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/groups/{id}/emergency/cancel:
    parameters: [{$ref: "#/components/parameters/GroupID"}, {$ref: "#/components/parameters/IdempotencyKey"}]
    post:
      operationId: cancelGroupEmergency
      tags: [groups]
      summary: End a group's emergency state, and the caller's alert if asked
      description: Each part is granted or denied on its own. A 403 has the results in its problem.
      requestBody:
        content: {application/json: {schema: {$ref: "#/components/schemas/GroupCancel"}}}
      responses:
        "200":
          description: A part was accepted, or there was nothing to end.
          content: {application/json: {schema: {$ref: "#/components/schemas/Results"}}}
        "202":
          description: A part awaits an LMR system.
          content: {application/json: {schema: {$ref: "#/components/schemas/Results"}}}
        "400": {$ref: "#/components/responses/Invalid"}
        "401": {$ref: "#/components/responses/Unauthenticated"}
        "403": {$ref: "#/components/responses/Denied"}
        "404": {$ref: "#/components/responses/Unknown"}
        "413": {$ref: "#/components/responses/TooLarge"}
        "429": {$ref: "#/components/responses/Limited"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/groups/{id}/peril:
    parameters: [{$ref: "#/components/parameters/GroupID"}, {$ref: "#/components/parameters/IdempotencyKey"}]
    post:
      operationId: startGroupPeril
      tags: [groups]
      summary: Say that an imminent peril call began
      description: |
        The caller of the call needs `start_group_peril` or `start_group_emergency`. 409 `group_in_emergency` during an
        emergency. `not_supported` in an ad hoc group, and during an upgrade from a release without this.
      requestBody:
        content: {application/json: {schema: {$ref: "#/components/schemas/EmergencyCall"}}}
      responses:
        "200":
          description: The group is in the imminent peril state.
          content: {application/json: {schema: {$ref: "#/components/schemas/GroupEmergency"}}}
        "400": {$ref: "#/components/responses/Invalid"}
        "401": {$ref: "#/components/responses/Unauthenticated"}
        "403": {$ref: "#/components/responses/Denied"}
        "404": {$ref: "#/components/responses/Unknown"}
        "409": {$ref: "#/components/responses/Conflict"}
        "413": {$ref: "#/components/responses/TooLarge"}
        "429": {$ref: "#/components/responses/Limited"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/groups/{id}/peril/cancel:
    parameters: [{$ref: "#/components/parameters/GroupID"}, {$ref: "#/components/parameters/IdempotencyKey"}]
    post:
      operationId: cancelGroupPeril
      tags: [groups]
      summary: End a group's imminent peril state
      description: It takes `cancel_group_peril` or `cancel_group_emergency`. The result is in `group_peril`, also in a 403's problem.
      responses:
        "200":
          description: It has ended, or there was nothing to end.
          content: {application/json: {schema: {$ref: "#/components/schemas/Results"}}}
        "400": {$ref: "#/components/responses/Invalid"}
        "401": {$ref: "#/components/responses/Unauthenticated"}
        "403": {$ref: "#/components/responses/Denied"}
        "404": {$ref: "#/components/responses/Unknown"}
        "429": {$ref: "#/components/responses/Limited"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/groups/{id}/communication:
    parameters: [{$ref: "#/components/parameters/GroupID"}, {$ref: "#/components/parameters/IdempotencyKey"}]
    put:
      operationId: startCommunication
      tags: [groups]
      summary: Say that a call began, as a call server
      requestBody:
        content: {application/json: {schema: {$ref: "#/components/schemas/Communication"}}}
      responses:
        "204": {description: It is in the log.}
        "400": {$ref: "#/components/responses/Invalid"}
        "401": {$ref: "#/components/responses/Unauthenticated"}
        "403": {$ref: "#/components/responses/Denied"}
        "404": {$ref: "#/components/responses/Unknown"}
        "409": {$ref: "#/components/responses/Conflict"}
        "413": {$ref: "#/components/responses/TooLarge"}
        "429": {$ref: "#/components/responses/Limited"}
        "503": {$ref: "#/components/responses/Unavailable"}
    delete:
      operationId: endCommunication
      tags: [groups]
      summary: Say that a call ended, as a call server
      description: That does not end the group's emergency state.
      responses:
        "204": {description: It is in the log.}
        "400": {$ref: "#/components/responses/Invalid"}
        "401": {$ref: "#/components/responses/Unauthenticated"}
        "403": {$ref: "#/components/responses/Denied"}
        "404": {$ref: "#/components/responses/Unknown"}
        "409": {$ref: "#/components/responses/Conflict"}
        "413": {$ref: "#/components/responses/TooLarge"}
        "429": {$ref: "#/components/responses/Limited"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/me:
    get:
      operationId: getProfile
      tags: [me]
      summary: Get the caller's profile and state
      responses:
        "200":
          description: The profile.
          content: {application/json: {schema: {$ref: "#/components/schemas/Profile"}}}
        "401": {$ref: "#/components/responses/Unauthenticated"}
        "403": {$ref: "#/components/responses/Denied"}
        "429": {$ref: "#/components/responses/Limited"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/me/location:
    put:
      operationId: reportLocation
      tags: [me]
      summary: Report where the caller is
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: "#/components/schemas/Location"}}}
      responses:
        "204": {description: It is in the log.}
        "400": {$ref: "#/components/responses/Invalid"}
        "401": {$ref: "#/components/responses/Unauthenticated"}
        "403": {$ref: "#/components/responses/Denied"}
        "413": {$ref: "#/components/responses/TooLarge"}
        "429": {$ref: "#/components/responses/Limited"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/me/aliases/{alias}:
    parameters:
      - {name: alias, in: path, required: true, schema: {type: string}}
      - {$ref: "#/components/parameters/IdempotencyKey"}
    put:
      operationId: activateAlias
      tags: [me]
      summary: Activate a functional alias
      responses:
        "204": {description: It is in force.}
        "400": {$ref: "#/components/responses/Invalid"}
        "401": {$ref: "#/components/responses/Unauthenticated"}
        "403": {$ref: "#/components/responses/Denied"}
        "409": {$ref: "#/components/responses/Conflict"}
        "429": {$ref: "#/components/responses/Limited"}
        "503": {$ref: "#/components/responses/Unavailable"}
    delete:
      operationId: deactivateAlias
      tags: [me]
      summary: Deactivate a functional alias
      responses:
        "204": {description: It is in force.}
        "400": {$ref: "#/components/responses/Invalid"}
        "401": {$ref: "#/components/responses/Unauthenticated"}
        "403": {$ref: "#/components/responses/Denied"}
        "409": {$ref: "#/components/responses/Conflict"}
        "429": {$ref: "#/components/responses/Limited"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/stream:
    get:
      operationId: openStream
      tags: [me]
      summary: Sign on, and receive alerts as server-sent events
      description: |
        The stream opens with what is active now, acknowledged or not, and then `synced`: whatever was absent has
        ended. `x-events` gives the data of each event. A comment comes at least every 5 seconds. The stream closes
        when the token expires, or `--expired-token-grace` later, and when the gateway loses the log: connect again.
        Its last line is then the comment `: closing REASON`, with `expired_token`, `unlisted_user`, `too_slow`,
        `log_unreachable` or `shutting_down`.
      parameters:
        - name: client
          in: query
          description: Tells this client from the user's others.
          schema: {type: string, maxLength: 128}
        - name: watch
          in: query
          description: Also send all that the user may see without being its recipient, and `alert_status` about others' alerts too.
          schema: {type: boolean, default: false}
      x-events:
        alert: {$ref: "#/components/schemas/Alert"}
        alert_cancelled: {$ref: "#/components/schemas/EndedAlert"}
        alert_status: {$ref: "#/components/schemas/Alert"}
        group_emergency: {$ref: "#/components/schemas/GroupEmergency"}
        group_emergency_cancelled: {$ref: "#/components/schemas/GroupEmergency"}
        group_peril: {$ref: "#/components/schemas/GroupEmergency"}
        group_peril_cancelled: {$ref: "#/components/schemas/GroupEmergency"}
        location_request: {$ref: "#/components/schemas/LocationRequest"}
        alert_area_entered: {$ref: "#/components/schemas/AreaCrossing"}
        alert_area_left: {$ref: "#/components/schemas/AreaCrossing"}
        synced: {$ref: "#/components/schemas/Synced"}
      responses:
        "200":
          description: The stream.
          content: {text/event-stream: {schema: {type: string}}}
        "400": {$ref: "#/components/responses/Invalid"}
        "401": {$ref: "#/components/responses/Unauthenticated"}
        "403": {$ref: "#/components/responses/Denied"}
        "429": {$ref: "#/components/responses/Limited"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/lmr-systems:
    get:
      operationId: listLMRSystems
      tags: [system]
      summary: List the LMR systems and their links, for dispatchers and administrators
      responses:
        "200":
          description: The systems.
          content: {application/json: {schema: {$ref: "#/components/schemas/SystemList"}}}
        "401": {$ref: "#/components/responses/Unauthenticated"}
        "403": {$ref: "#/components/responses/Denied"}
        "429": {$ref: "#/components/responses/Limited"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/areas:
    get:
      operationId: listAreas
      tags: [system]
      summary: List the named areas, for dispatchers, administrators and holders of adhoc_alert
      responses:
        "200":
          description: The areas.
          content: {application/json: {schema: {$ref: "#/components/schemas/AreaList"}}}
        "401": {$ref: "#/components/responses/Unauthenticated"}
        "403": {$ref: "#/components/responses/Denied"}
        "429": {$ref: "#/components/responses/Limited"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/names:
    get:
      operationId: getNames
      tags: [system]
      summary: Get the names of users and groups, for dispatchers and administrators
      parameters:
        - name: id
          in: query
          required: true
          schema: {type: array, minItems: 1, maxItems: 100, items: {type: string}}
      responses:
        "200":
          description: The names. An id that is unknown, or has no name, is left out.
          content: {application/json: {schema: {$ref: "#/components/schemas/Names"}}}
        "400": {$ref: "#/components/responses/Invalid"}
        "401": {$ref: "#/components/responses/Unauthenticated"}
        "403": {$ref: "#/components/responses/Denied"}
        "429": {$ref: "#/components/responses/Limited"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/directory/users:
    get:
      operationId: findUserEntries
      tags: [directory]
      summary: Find users
      parameters:
        - {$ref: "#/components/parameters/EntryWords"}
        - {$ref: "#/components/parameters/Cursor"}
        - {$ref: "#/components/parameters/Limit"}
      responses:
        "200":
          description: A page of the agency's users.
          content: {application/json: {schema: {$ref: "#/components/schemas/UserEntryPage"}}}
        "400": {$ref: "#/components/responses/Invalid"}
        "401": {$ref: "#/components/responses/Unauthenticated"}
        "403": {$ref: "#/components/responses/Denied"}
        "429": {$ref: "#/components/responses/Limited"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/directory/users/{id}:
    parameters: [{$ref: "#/components/parameters/UserID"}]
    get:
      operationId: getUserEntry
      tags: [directory]
      summary: Get a user's entry
      responses:
        "200":
          description: The entry.
          headers: {ETag: {$ref: "#/components/headers/ETag"}}
          content: {application/json: {schema: {$ref: "#/components/schemas/UserEntry"}}}
        "400": {$ref: "#/components/responses/Invalid"}
        "401": {$ref: "#/components/responses/Unauthenticated"}
        "403": {$ref: "#/components/responses/Denied"}
        "404": {$ref: "#/components/responses/Unknown"}
        "429": {$ref: "#/components/responses/Limited"}
        "503": {$ref: "#/components/responses/Unavailable"}
    put:
      operationId: putUserEntry
      tags: [directory]
      summary: Add or replace a user
      description: The body is the whole entry, and is checked by the directory file's rules. A field that it omits takes its default.
      parameters:
        - {$ref: "#/components/parameters/IfMatch"}
        - {$ref: "#/components/parameters/IfNoneMatch"}
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: "#/components/schemas/UserEntry"}}}
      responses:
        "200":
          description: The entry was replaced, and is in force at this gateway.
          headers: {ETag: {$ref: "#/components/headers/ETag"}}
          content: {application/json: {schema: {$ref: "#/components/schemas/UserEntry"}}}
        "201":
          description: The entry was added, and is in force at this gateway.
          headers: {ETag: {$ref: "#/components/headers/ETag"}}
          content: {application/json: {schema: {$ref: "#/components/schemas/UserEntry"}}}
        "400": {$ref: "#/components/responses/Invalid"}
        "401": {$ref: "#/components/responses/Unauthenticated"}
        "403": {$ref: "#/components/responses/Denied"}
        "409": {$ref: "#/components/responses/EditConflict"}
        "412": {$ref: "#/components/responses/PreconditionFailed"}
        "413": {$ref: "#/components/responses/EntryTooLarge"}
        "429": {$ref: "#/components/responses/Limited"}
        "503": {$ref: "#/components/responses/Unavailable"}
    delete:
      operationId: removeUserEntry
      tags: [directory]
      summary: Remove a user
      description: The user also leaves every group. One who is an emergency contact, an escalation target or a desk is `in_use`.
      parameters:
        - {$ref: "#/components/parameters/IfMatch"}
        - {$ref: "#/components/parameters/IfNoneMatch"}
      responses:
        "204":
          description: It is removed at this gateway.
        "400": {$ref: "#/components/responses/Invalid"}
        "401": {$ref: "#/components/responses/Unauthenticated"}
        "403": {$ref: "#/components/responses/Denied"}
        "404": {$ref: "#/components/responses/Unknown"}
        "409": {$ref: "#/components/responses/EditConflict"}
        "412": {$ref: "#/components/responses/PreconditionFailed"}
        "429": {$ref: "#/components/responses/Limited"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/directory/users/{id}/groups:
    parameters: [{$ref: "#/components/parameters/UserID"}]
    get:
      operationId: getUserGroups
      tags: [directory]
      summary: List the groups that a user is a member of
      responses:
        "200":
          description: The groups.
          content: {application/json: {schema: {$ref: "#/components/schemas/GroupEntryPage"}}}
        "400": {$ref: "#/components/responses/Invalid"}
        "401": {$ref: "#/components/responses/Unauthenticated"}
        "403": {$ref: "#/components/responses/Denied"}
        "404": {$ref: "#/components/responses/Unknown"}
        "429": {$ref: "#/components/responses/Limited"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/directory/users/{id}/desks:
    parameters: [{$ref: "#/components/parameters/UserID"}]
    get:
      operationId: getUserDesks
      tags: [directory]
      summary: List the desks that answer for a user
      responses:
        "200":
          description: The desks. With none, a press that is refused or unheard reaches nobody.
          content: {application/json: {schema: {$ref: "#/components/schemas/DeskList"}}}
        "400": {$ref: "#/components/responses/Invalid"}
        "401": {$ref: "#/components/responses/Unauthenticated"}
        "403": {$ref: "#/components/responses/Denied"}
        "404": {$ref: "#/components/responses/Unknown"}
        "429": {$ref: "#/components/responses/Limited"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/directory/groups:
    get:
      operationId: findGroupEntries
      tags: [directory]
      summary: Find groups
      parameters:
        - {$ref: "#/components/parameters/EntryWords"}
        - {$ref: "#/components/parameters/Cursor"}
        - {$ref: "#/components/parameters/Limit"}
      responses:
        "200":
          description: A page of the agency's groups.
          content: {application/json: {schema: {$ref: "#/components/schemas/GroupEntryPage"}}}
        "400": {$ref: "#/components/responses/Invalid"}
        "401": {$ref: "#/components/responses/Unauthenticated"}
        "403": {$ref: "#/components/responses/Denied"}
        "429": {$ref: "#/components/responses/Limited"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/directory/groups/{id}:
    parameters: [{$ref: "#/components/parameters/GroupID"}]
    get:
      operationId: getGroupEntry
      tags: [directory]
      summary: Get a group's entry
      responses:
        "200":
          description: The entry.
          headers: {ETag: {$ref: "#/components/headers/ETag"}}
          content: {application/json: {schema: {$ref: "#/components/schemas/GroupEntry"}}}
        "400": {$ref: "#/components/responses/Invalid"}
        "401": {$ref: "#/components/responses/Unauthenticated"}
        "403": {$ref: "#/components/responses/Denied"}
        "404": {$ref: "#/components/responses/Unknown"}
        "429": {$ref: "#/components/responses/Limited"}
        "503": {$ref: "#/components/responses/Unavailable"}
    put:
      operationId: putGroupEntry
      tags: [directory]
      summary: Add or replace a group
      description: The body is the whole entry, and is checked by the directory file's rules. A field that it omits takes its default.
      parameters:
        - {$ref: "#/components/parameters/IfMatch"}
        - {$ref: "#/components/parameters/IfNoneMatch"}
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: "#/components/schemas/GroupEntry"}}}
      responses:
        "200":
          description: The entry was replaced, and is in force at this gateway.
          headers: {ETag: {$ref: "#/components/headers/ETag"}}
          content: {application/json: {schema: {$ref: "#/components/schemas/GroupEntry"}}}
        "201":
          description: The entry was added, and is in force at this gateway.
          headers: {ETag: {$ref: "#/components/headers/ETag"}}
          content: {application/json: {schema: {$ref: "#/components/schemas/GroupEntry"}}}
        "400": {$ref: "#/components/responses/Invalid"}
        "401": {$ref: "#/components/responses/Unauthenticated"}
        "403": {$ref: "#/components/responses/Denied"}
        "409": {$ref: "#/components/responses/EditConflict"}
        "412": {$ref: "#/components/responses/PreconditionFailed"}
        "413": {$ref: "#/components/responses/EntryTooLarge"}
        "429": {$ref: "#/components/responses/Limited"}
        "503": {$ref: "#/components/responses/Unavailable"}
    delete:
      operationId: removeGroupEntry
      tags: [directory]
      summary: Remove a group
      description: One that is a user's `emergency_group`, or among their `affiliations`, is `in_use`.
      parameters:
        - {$ref: "#/components/parameters/IfMatch"}
        - {$ref: "#/components/parameters/IfNoneMatch"}
      responses:
        "204":
          description: It is removed at this gateway.
        "400": {$ref: "#/components/responses/Invalid"}
        "401": {$ref: "#/components/responses/Unauthenticated"}
        "403": {$ref: "#/components/responses/Denied"}
        "404": {$ref: "#/components/responses/Unknown"}
        "409": {$ref: "#/components/responses/EditConflict"}
        "412": {$ref: "#/components/responses/PreconditionFailed"}
        "429": {$ref: "#/components/responses/Limited"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/directory/groups/{id}/members/{user}:
    parameters: [{$ref: "#/components/parameters/GroupID"}, {$ref: "#/components/parameters/Member"}]
    put:
      operationId: addMember
      tags: [directory]
      summary: Add a user to a group
      parameters:
        - {$ref: "#/components/parameters/IfMatch"}
        - {$ref: "#/components/parameters/IfNoneMatch"}
      responses:
        "204":
          description: That is in force at this gateway. The ETag, like any condition, is the group's.
          headers: {ETag: {$ref: "#/components/headers/ETag"}}
        "400": {$ref: "#/components/responses/Invalid"}
        "401": {$ref: "#/components/responses/Unauthenticated"}
        "403": {$ref: "#/components/responses/Denied"}
        "404": {$ref: "#/components/responses/Unknown"}
        "409": {$ref: "#/components/responses/EditConflict"}
        "412": {$ref: "#/components/responses/PreconditionFailed"}
        "429": {$ref: "#/components/responses/Limited"}
        "503": {$ref: "#/components/responses/Unavailable"}
    delete:
      operationId: removeMember
      tags: [directory]
      summary: Take a user out of a group
      parameters:
        - {$ref: "#/components/parameters/IfMatch"}
        - {$ref: "#/components/parameters/IfNoneMatch"}
      responses:
        "204":
          description: That is in force at this gateway. The ETag, like any condition, is the group's.
          headers: {ETag: {$ref: "#/components/headers/ETag"}}
        "400": {$ref: "#/components/responses/Invalid"}
        "401": {$ref: "#/components/responses/Unauthenticated"}
        "403": {$ref: "#/components/responses/Denied"}
        "404": {$ref: "#/components/responses/Unknown"}
        "409": {$ref: "#/components/responses/EditConflict"}
        "412": {$ref: "#/components/responses/PreconditionFailed"}
        "429": {$ref: "#/components/responses/Limited"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/openapi.yaml:
    get:
      operationId: getDescription
      tags: [system]
      summary: Get this description
      security: []
      responses:
        "200":
          description: This description.
          content: {application/yaml: {schema: {type: object}}}

components:
  securitySchemes:
    bearer:
      type: http
      scheme: bearer
      description: An access token from the operator's OpenID provider, or from `tocsin token` for `tocsin dev`.

  headers:
    ETag: {required: true, description: Changes with the entry's content., schema: {type: string}}

  parameters:
    UserID: {name: id, in: path, required: true, schema: {type: string}, example: "sip:alice@mcx.example"}
    Member: {name: user, in: path, required: true, schema: {type: string}, example: "sip:alice@mcx.example"}
    IfMatch: {name: If-Match, in: header, description: "The change is made only if the entry has this ETag, or with `*` if it exists.", schema: {type: string}}
    IfNoneMatch: {name: If-None-Match, in: header, description: "With `*`, the change is made only if the entry does not exist.", schema: {type: string}}
    EntryWords: {name: q, in: query, description: "Words that must each be in the id, the name or the organization, whatever their case.", schema: {type: string, maxLength: 256}}
    AlertID: {name: id, in: path, required: true, schema: {type: string}}
    GroupID: {name: id, in: path, required: true, schema: {type: string}, example: "sip:fire@mcx.example"}
    IdempotencyKey:
      name: Idempotency-Key
      in: header
      description: A repeat within 5 minutes, at any gateway, gets the first request's answer and changes nothing.
      schema: {type: string}
    Cursor: {name: cursor, in: query, description: The `next` of the page before., schema: {type: string}}
    Limit: {name: limit, in: query, schema: {type: integer, minimum: 1, maximum: 1000, default: 100}}

  responses:
    Invalid:
      description: "The request cannot be made as it stands: `invalid_json`, `invalid_request`, `invalid_criteria` or `no_target`."
      content: {application/problem+json: {schema: {$ref: "#/components/schemas/Problem"}}}
    Unauthenticated:
      description: "`missing_token`, `invalid_token`, `expired_token` or `insufficient_scope`."
      headers:
        WWW-Authenticate: {required: true, schema: {type: string}}
      content: {application/problem+json: {schema: {$ref: "#/components/schemas/Problem"}}}
    Denied:
      description: The caller lacks a right, or the directory forbids it. The code is the reason, such as `not_authorized`.
      content: {application/problem+json: {schema: {$ref: "#/components/schemas/Problem"}}}
    Unknown:
      description: "`unknown_alert`, `unknown_group` or `unknown_user`."
      content: {application/problem+json: {schema: {$ref: "#/components/schemas/Problem"}}}
    Conflict:
      description: "`not_active`, or `stale_request` for one that took too long to reach the log."
      content: {application/problem+json: {schema: {$ref: "#/components/schemas/Problem"}}}
    EditConflict:
      description: "`in_use`: other entries name this one. `contended`: other changes kept coming first. Nothing has changed."
      content: {application/problem+json: {schema: {$ref: "#/components/schemas/Problem"}}}
    PreconditionFailed:
      description: "`precondition_failed`: the entry is not as `If-Match` or `If-None-Match` requires. Nothing has changed."
      content: {application/problem+json: {schema: {$ref: "#/components/schemas/Problem"}}}
    EntryTooLarge:
      description: "`too_large`: an entry has at most 262,144 bytes."
      content: {application/problem+json: {schema: {$ref: "#/components/schemas/Problem"}}}
    TooLarge:
      description: "`too_large`: a body has at most 65,536 bytes."
      content: {application/problem+json: {schema: {$ref: "#/components/schemas/Problem"}}}
    Limited:
      description: "`rate_limited`. A user's first press never is."
      headers:
        Retry-After: {required: true, schema: {type: integer}}
      content: {application/problem+json: {schema: {$ref: "#/components/schemas/Problem"}}}
    Unavailable:
      description: "`outcome_unknown`, `overloaded` or `identity_provider_unavailable`. Retry with the same key."
      headers:
        Retry-After: {required: true, schema: {type: integer}}
      content: {application/problem+json: {schema: {$ref: "#/components/schemas/Problem"}}}

  schemas:
    Location:
      type: object
      description: A WGS 84 position.
      required: [lat, lon]
      properties:
        lat: {type: number, minimum: -90, maximum: 90}
        lon: {type: number, minimum: -180, maximum: 180}
        accuracy: {type: number, minimum: 0, description: Metres.}
        altitude: {type: number, description: Metres.}
        time: {type: string, format: date-time, description: When the position was fixed.}
        stale: {type: boolean, description: "In an answer: it was fixed over two minutes ago, or that long before the alert ended."}

    Criteria:
      type: object
      description: |
        Choose the participants of an ad hoc alert. Listed users always take part. Anyone else must meet each of the
        other criteria that is given. An unknown criterion is refused.
      properties:
        radius_m: {type: number, description: "Within this many metres of `center`, which is by default the sender's position."}
        center: {$ref: "#/components/schemas/Location"}
        polygon: {type: array, items: {$ref: "#/components/schemas/Location"}}
        areas: {type: array, items: {type: string}, description: Inside any of these areas of the directory.}
        alias_pattern: {type: string, description: "With an active alias that matches, where * is any text."}
        organization: {type: string}
        users: {type: array, items: {type: string}, description: "In an answer, only for those who may see the participants."}
        use_initiating_area: {type: boolean, description: Adds to `areas` those that are addressed by the areas in which the sender is.}
        initiating_areas: {type: array, items: {type: string}, description: Adds to `areas` those that these areas address.}

    NewCriteria:
      type: object
      required: [criteria]
      properties:
        criteria: {$ref: "#/components/schemas/Criteria"}
        location: {$ref: "#/components/schemas/Location"}

    Press:
      type: object
      properties:
        group: {type: string}
        to: {type: string, description: "A user, for an individual alert."}
        criteria: {$ref: "#/components/schemas/Criteria"}
        location: {$ref: "#/components/schemas/Location"}
        functional_alias: {type: string, description: One that the user has activated.}
        organization: {type: string, maxLength: 256, description: "The sender's, if their profile names none."}
        information: {type: string, maxLength: 2000, description: What has happened.}
        separate: {type: boolean, description: "With `criteria`: begin an ad hoc alert of its own, and leave the sender's others as they are."}

    Alert:
      type: object
      required: [id, revision, kind, state, user, raised_at, pressed_at]
      properties:
        id: {type: string}
        revision: {type: integer, minimum: 1, description: Rises whenever recipients have something new to hear.}
        kind: {type: string, description: "`group`, `individual`, `adhoc` or `unrouted`."}
        state: {type: string, description: "`active` or `cancelled`."}
        user: {type: string, description: Who is in an emergency.}
        name: {type: string}
        agency: {type: string, description: "Its group's agency, or else its sender's. Absent for the carrier's own, and without agencies."}
        group: {type: string}
        to: {type: string, description: The recipient that an individual alert's latest press added.}
        organization: {type: string}
        functional_alias: {type: string}
        location: {$ref: "#/components/schemas/Location"}
        current_location:
          description: The sender's latest position. `location` stays that of the press.
          allOf: [{$ref: "#/components/schemas/Location"}]
        warnings:
          type: array
          items: {type: string}
          description: |
            A code for each optional part that the latest press lost, such as `location_invalid`, and for what the alert
            may be wrong about or may not reach: `location_stale`, `users_left_out`, `no_initiating_area`, `no_desk`,
            `criteria_unmatched`, `polygon_crosses`.
        reason: {type: string, description: "Why an unrouted alert's press was refused, such as `unknown_group`."}
        desks: {type: array, items: {type: string}, description: The desks that it has been sent to.}
        unheard: {type: boolean, description: "Nobody acknowledged it in time, and nobody has acknowledged or taken it since."}
        unheard_at: {type: string, format: date-time, description: When it was found to be unheard.}
        raised_at: {type: string, format: date-time, description: The first press.}
        pressed_at: {type: string, format: date-time, description: The latest press.}
        lmr_system: {type: string, description: The LMR system that it came from.}
        unlisted: {type: boolean, description: The user is a radio that the directory does not list.}
        test: {type: boolean, description: A probe's alert.}
        degraded: {type: boolean, description: "Affiliations were unavailable, so every member was addressed."}
        provisional: {type: boolean, description: "It came by the express lane, and is not yet in the log. Treat it as any alert."}
        provisional_at: {type: string, format: date-time, description: When the express lane first carried it.}
        supersedes:
          type: array
          items: {type: string}
          description: Provisional alerts whose presses the log put into this one. Show this in their place. They end when it does.
        taken_by: {type: string}
        taken_at: {type: string, format: date-time}
        escalate_at: {type: string, format: date-time, description: "When it will be escalated, unless it is taken."}
        escalated_to: {type: array, items: {type: string}}
        escalated_at: {type: string, format: date-time}
        cancelled_by: {type: string}
        cancelled_at: {type: string, format: date-time}
        outcome: {type: string, description: "`real`, `false_alarm` or `test`, if the canceller said. `withdrawn` ends a provisional alert whose press was refused, for `reason`."}
        note: {type: string}
        criteria: {$ref: "#/components/schemas/Criteria"}
        further_criteria: {type: array, items: {$ref: "#/components/schemas/Criteria"}, description: What further presses added. Whoever meets any of these takes part too.}
        information: {type: string}
        initiator_emergency: {type: boolean, description: "In an ad hoc alert, true until the initiator's own cancel."}
        released: {type: boolean, description: "In `alert_cancelled`: the ad hoc alert goes on without this user."}
        participants: {type: array, items: {type: string}, description: "Of an ad hoc alert, for holders of `adhoc_participants`. Absent some minutes after the end."}
        left_out: {type: array, items: {$ref: "#/components/schemas/LeftOut"}, description: "Of an ad hoc alert, for its desks and those who may see its participants."}
        delivery: {$ref: "#/components/schemas/Delivery"}

    LeftOut:
      type: object
      description: A user who may be inside an ad hoc alert's area, and does not take part.
      required: [user, reason]
      properties:
        user: {type: string}
        reason: {type: string, description: "`position_old` or `radio_unreachable`."}

    EndedAlert:
      anyOf: [{$ref: "#/components/schemas/Alert"}, {$ref: "#/components/schemas/RedactedAlert"}]

    RedactedAlert:
      type: object
      description: The end of an alert, for someone who was told of its start and has since lost the right to see it.
      required: [id, revision, kind, state, user, redacted]
      properties:
        id: {type: string}
        revision: {type: integer}
        kind: {type: string}
        state: {type: string}
        user: {type: string}
        group: {type: string}
        released: {type: boolean}
        redacted: {type: boolean}

    Delivery:
      type: object
      description: |
        How far delivery has got. A user counts once, and so does an LMR system. In an alert it is about the current
        revision, is for dispatchers and the sender, and is absent some minutes after the end. In a timeline it is about
        any revision before the cancel.
      required: [recipients, sent, acknowledged, awaited]
      properties:
        recipients: {type: integer}
        sent: {type: integer}
        acknowledged: {type: integer}
        awaited: {type: boolean, description: False in a group without acknowledgements.}
        unacknowledged: {type: array, items: {type: string}, description: For dispatchers.}

    AlertPage:
      type: object
      required: [alerts]
      properties:
        alerts: {type: array, items: {$ref: "#/components/schemas/Alert"}}
        next: {type: string, description: The cursor of the next page. Absent on the last.}

    Acknowledgement:
      type: object
      properties:
        client: {type: string, maxLength: 128, description: As given to the stream.}
        revision: {type: integer, minimum: 0, description: By default the current one.}

    Outcome: {type: string, enum: [real, false_alarm, test]}

    AlertCancel:
      type: object
      properties:
        cancel_group_emergency: {type: boolean}
        client: {type: string, maxLength: 128, description: "As given to the stream. The caller's other clients are told of the cancel."}
        outcome: {$ref: "#/components/schemas/Outcome"}
        note: {type: string, maxLength: 2000}

    GroupCancel:
      type: object
      properties:
        cancel_alert: {type: boolean, description: Also cancel the caller's own alert in the group.}
        client: {type: string, maxLength: 128, description: "As given to the stream. The caller's other clients are told of the cancel."}
        outcome: {$ref: "#/components/schemas/Outcome"}
        note: {type: string, maxLength: 2000}

    Results:
      type: object
      description: A result for each part that was asked, and which alert ended, if one did.
      properties:
        alert_id: {type: string}
        user: {type: string, description: Whose alert it was.}
        group: {type: string}
        functional_alias: {type: string, description: The alias under which it was raised.}
        cancelled_by: {type: string}
        warnings: {type: array, items: {type: string}, description: "text_not_utf8, if the body was read as Windows-1252."}
        alert: {$ref: "#/components/schemas/Result"}
        group_emergency: {$ref: "#/components/schemas/Result"}
        group_peril: {$ref: "#/components/schemas/Result"}

    Result:
      type: object
      required: [result]
      properties:
        result: {type: string, description: "`accepted`, `denied`, `not_active`, `not_supported` or `pending`."}
        reason: {type: string}
        detail: {type: string, description: An LMR system's own words.}

    Story:
      type: object
      required: [alert, steps, delivery, missed, missed_counts]
      properties:
        alert: {$ref: "#/components/schemas/Alert"}
        trace_id: {type: string, description: The trace of the first press.}
        trace_url: {type: string, description: "Where to view it, if the operator has set `--trace-url`."}
        steps: {type: array, items: {$ref: "#/components/schemas/Step"}}
        omitted_steps: {type: integer, description: How many were left out of the middle of a very long timeline.}
        delivery: {$ref: "#/components/schemas/Delivery"}
        missed:
          type: array
          description: The gravest first. Empty in an ad hoc alert, for a caller who may not see its participants.
          maxItems: 1000
          items: {$ref: "#/components/schemas/Miss"}
        missed_counts: {type: object, additionalProperties: {type: integer}, description: "All who were missed, by reason."}
        directory_changed: {type: boolean, description: Those missed as `not_affiliated` may not have been members at the time.}

    Step:
      type: object
      required: [step, at, elapsed_ms, delta_ms, summary]
      properties:
        step:
          type: string
          description: |
            A request: `requested`, `pressed_again`, `take_requested`, `release_requested`, `criteria_requested`,
            `cancel_requested`, `unrouted`, and `expired_token` after one that was made in the grace period.
            A decision: `raised`, `updated`, `taken`, `escalated`, `cancelled`, `refused`, `repeated`,
            `location_requested`, `participants_changed`, `initiator_cleared`, `group_removed`, `group_emergency_cancelled`,
            `cancel_forwarded`, `cancel_rejected`, `unheard`, `released`, `take_lapsed`, `criteria_replaced`, `desks`,
            `no_desk`, or `decided` for any other.
            The express lane: `provisional`, `withdrawn`.
            A delivery: `first_delivery`, `last_delivery`, `first_acknowledgement`, `last_acknowledgement`,
            `lmr_answer`, `lmr_failed`.
        at: {type: string, format: date-time}
        elapsed_ms: {type: integer, minimum: 0, description: Since the first press.}
        delta_ms: {type: integer, minimum: 0, description: Since the step before.}
        summary: {type: string, description: For people. It may change.}
        user: {type: string, description: "Who acted: a user, or `lmr:SYSTEM`."}
        via: {type: string, description: "`http`, `sip` or `lmr`."}
        revision: {type: integer}
        count: {type: integer, description: How many recipients the step is about.}
        result: {type: string}
        reason: {type: string}
        decided_by: {type: string, description: "`primary`, `standby` or `backstop`."}
        trace_id: {type: string}
        trace_url: {type: string}

    Miss:
      type: object
      required: [user, reason]
      properties:
        user: {type: string}
        name: {type: string}
        reason: {type: string, description: "`send_failed`, `not_connected`, `not_acknowledged` or `not_affiliated`."}
        detail: {type: string, description: Why the send failed.}

    Group:
      type: object
      required: [id, emergency]
      properties:
        id: {type: string}
        name: {type: string}
        agency: {type: string, description: "Absent for the carrier's own, and without agencies."}
        home: {type: string, description: The LMR system in which the group is defined.}
        test: {type: boolean, description: The group is kept for probes.}
        alert_id: {type: string, description: The alert of an ad hoc group.}
        emergency: {type: boolean}
        group_emergency: {$ref: "#/components/schemas/GroupEmergency"}
        peril: {type: boolean, description: The group is in the imminent peril state. It is never in both.}
        group_peril: {$ref: "#/components/schemas/GroupEmergency"}
        affiliated: {type: array, items: {type: string}}
        affiliated_systems: {type: array, items: {type: string}, description: LMR systems that affiliated as a whole.}
        degraded: {type: boolean, description: "Affiliations are unavailable, and these are all the members."}

    GroupList:
      type: object
      required: [groups]
      properties:
        groups: {type: array, items: {$ref: "#/components/schemas/Group"}}

    GroupEmergency:
      type: object
      description: One period of a group's in-progress emergency state, or of its imminent peril state.
      required: [id, group, state]
      properties:
        redacted: {type: boolean, description: "In the event of its end, for someone who has lost the right to see it. Any other has `started_at`."}
        id: {type: string}
        group: {type: string}
        state: {type: string, description: "`active` or `cancelled`."}
        agency: {type: string, description: Its group's agency.}
        user: {type: string, description: Whose call began it.}
        started_at: {type: string, format: date-time}
        expires_at: {type: string, format: date-time, description: When the group's time limit ends it.}
        lmr_system: {type: string, description: The LMR system that it came from.}
        cancelled_by: {type: string, description: Absent if no user ended it.}
        cause: {type: string, description: "Why it ended, if no user ended it: `time_limit`, `group_removed` or, of imminent peril, `emergency`."}
        cancelled_at: {type: string, format: date-time}

    LocationRequest:
      type: object
      description: A dispatcher asks where the user is. Answer with `PUT /v1/me/location`.
      required: [request_id, alert_id, user, requested_by]
      properties:
        request_id: {type: string}
        alert_id: {type: string}
        user: {type: string}
        requested_by: {type: string}

    AreaCrossing:
      type: object
      description: The user has come into the emergency alert areas, or has left them all.
      required: [user, area, fixed_at]
      properties:
        user: {type: string}
        area: {type: string, description: The area by which they came in.}
        fixed_at: {type: string, format: date-time, description: The time of the position that shows it.}

    EmergencyCall:
      type: object
      properties:
        user: {type: string, description: The caller. Only a call server names one; others speak for themselves.}

    Communication:
      type: object
      properties:
        policy_sessions: {type: array, items: {type: string}, description: The URLs of the call's application sessions at the PCF.}

    Profile:
      type: object
      required: [id, rights, groups, affiliated, aliases, active_aliases, alerts]
      properties:
        id: {type: string}
        agency: {type: string, description: "Absent for the carrier's staff, and without agencies."}
        name: {type: string}
        organization: {type: string}
        rights: {type: array, items: {type: string}}
        emergency_group: {type: string}
        emergency_contact: {type: string}
        groups: {type: array, items: {type: string}, description: Those that the user is a member of.}
        affiliated: {type: array, items: {type: string}}
        aliases: {type: array, items: {type: string}, description: Those that the user may activate.}
        active_aliases: {type: array, items: {type: string}}
        location: {$ref: "#/components/schemas/Location"}
        alert_area: {type: string, description: "The emergency alert area that the user has entered, and not left."}
        alerts: {type: array, items: {$ref: "#/components/schemas/Alert"}, description: Those that keep the user in an emergency state.}
        degraded: {type: boolean, description: Affiliations and active aliases are not known just now.}
        warnings: {type: array, items: {type: string}, description: "`limit_reached`, with `left_out`."}
        left_out: {type: array, items: {type: string}, description: The groups of the user's profile that their limit of affiliations keeps them out of.}

    Synced:
      type: object
      properties:
        warnings: {type: array, items: {type: string}, description: "`limit_reached`, with `left_out`; or `sign_on_pending`, while the profile's affiliations are still being made."}
        left_out: {type: array, items: {type: string}, description: The groups of the user's profile that their limit of affiliations keeps them out of.}

    SystemList:
      type: object
      required: [lmr_systems]
      properties:
        lmr_systems: {type: array, items: {$ref: "#/components/schemas/System"}}

    System:
      type: object
      required: [id, link, up]
      properties:
        id: {type: string}
        link: {type: string, description: "`adapter` or `sip`."}
        up: {type: boolean}

    AreaList:
      type: object
      required: [areas]
      properties:
        areas: {type: array, items: {$ref: "#/components/schemas/Area"}}

    Area:
      type: object
      description: A polygon, or else a circle.
      required: [name]
      properties:
        name: {type: string}
        polygon: {type: array, items: {$ref: "#/components/schemas/Location"}}
        center: {$ref: "#/components/schemas/Location"}
        radius_m: {type: number}

    Names:
      type: object
      required: [names]
      properties:
        names: {type: object, additionalProperties: {type: string}, description: By id.}

    UserEntry:
      type: object
      description: A user, with the fields of the directory file.
      properties:
        id: {type: string, description: "A request may omit it, since the path has it."}
        name: {type: string}
        agency: {type: string, description: "If omitted, the caller's. The carrier's own staff have none."}
        home: {type: string, description: An LMR system.}
        organization: {type: string}
        rights: {type: array, items: {type: string}}
        emergency_group: {type: string}
        emergency_contact: {type: string}
        aliases: {type: array, items: {type: string}}
        affiliations: {type: array, items: {type: string}}
        max_affiliations: {type: integer, minimum: 0}
        radio_ids: {type: object, additionalProperties: {type: integer, format: int64, minimum: 1, maximum: 4294967295}, description: By LMR system.}
        x-warnings: {type: array, items: {type: string}, description: "In the answer to a PUT: what `tocsin directory check` would warn of. A request's is ignored."}

    GroupEntry:
      type: object
      description: A group, with the fields of the directory file.
      properties:
        id: {type: string, description: "A request may omit it, since the path has it."}
        name: {type: string}
        agency: {type: string, description: "If omitted, the caller's. The carrier's own staff have none."}
        home: {type: string, description: An LMR system.}
        members: {type: array, items: {type: string}}
        talkgroups: {type: object, additionalProperties: {type: integer, format: int64, minimum: 1, maximum: 4294967295}, description: By LMR system.}
        escalate:
          type: object
          required: [after, to]
          properties:
            after: {type: string, example: 30s}
            to: {type: array, items: {type: string}}
        emergency_time_limit: {type: string, example: 2h}
        alerts: {type: boolean, default: true}
        acknowledgements: {type: boolean, default: true}
        preconfigured: {type: boolean}
        test: {type: boolean}
        x-warnings: {type: array, items: {type: string}, description: "In the answer to a PUT: what `tocsin directory check` would warn of. A request's is ignored."}

    EntryName:
      type: object
      required: [id]
      properties:
        id: {type: string}
        name: {type: string}
        agency: {type: string}

    UserEntryPage:
      type: object
      required: [users]
      properties:
        users: {type: array, items: {$ref: "#/components/schemas/UserEntry"}}
        next: {type: string}

    GroupEntryPage:
      type: object
      required: [groups]
      properties:
        groups: {type: array, items: {$ref: "#/components/schemas/EntryName"}}
        next: {type: string}

    DeskList:
      type: object
      required: [desks]
      properties:
        desks: {type: array, items: {$ref: "#/components/schemas/EntryName"}}

    Problem:
      type: object
      description: RFC 9457. Programs go by `code`. A refused cancel also has the result of each part.
      required: [type, title, status, code, detail]
      properties:
        type: {type: string}
        title: {type: string}
        status: {type: integer}
        code: {type: string}
        detail: {type: string}
        alert_id: {type: string, description: "Of a press that was refused for its target: the unrouted alert that the sender's desks got. With `provisional`, that alert."}
        provisional: {type: boolean, description: "Of a press whose outcome is unknown: its alert went out by the express lane."}
        warnings: {type: array, items: {type: string}, description: "That alert's warnings. `no_desk` means that nobody answers for the sender."}
        alert: {$ref: "#/components/schemas/Result"}
        group_emergency: {$ref: "#/components/schemas/Result"}
        group_peril: {$ref: "#/components/schemas/Result"}
