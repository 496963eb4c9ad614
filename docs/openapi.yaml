openapi: 3.1.0
info:
  title: Rookery
  version: 0.1.0
  license: { name: MIT, identifier: MIT }
  description: >-
    Eureka's protocol, and what Rookery adds. Every path under `/eureka/` is also under `/eureka/v2/`. Eureka's routes
    answer in XML unless `Accept` contains `json`; the schemas describe the JSON. They list every field that this version
    sends. A later version may add more, so pass over those that you do not know. `x-access` says who may call an
    operation once credentials are set; an `owner` has the role `register` for the app in the path.
servers: [{ url: 'http://localhost:8761' }]
security: [{ basic: [] }, { bearer: [] }, {}]

paths:
  /eureka/apps:
    get:
      operationId: listAll
      summary: List everything
      x-access: reader
      parameters:
        - { $ref: '#/components/parameters/regions' }
        - { $ref: '#/components/parameters/compact' }
      responses:
        '200': { $ref: '#/components/responses/Listing' }
        '503': { $ref: '#/components/responses/Starting' }
        default: { $ref: '#/components/responses/Refused' }
  /eureka/apps/delta:
    get:
      operationId: listDelta
      summary: List recent changes, with the hash of the whole registry
      x-access: reader
      parameters:
        - { $ref: '#/components/parameters/regions' }
        - { $ref: '#/components/parameters/compact' }
      responses:
        '200': { $ref: '#/components/responses/Listing' }
        '403': { description: 'Deltas are off' }
        '503': { $ref: '#/components/responses/Starting' }
        default: { $ref: '#/components/responses/Refused' }
  /eureka/apps/{app}:
    parameters: [{ $ref: '#/components/parameters/app' }]
    get:
      operationId: listApp
      summary: List one app
      x-access: reader
      parameters:
        - { $ref: '#/components/parameters/compact' }
      responses:
        '200':
          description: Its instances
          content:
            application/json: { schema: { $ref: '#/components/schemas/ApplicationDocument' } }
            application/xml: {}
        '404': { $ref: '#/components/responses/NotFound' }
        '503': { $ref: '#/components/responses/Starting' }
        default: { $ref: '#/components/responses/Refused' }
    post:
      operationId: register
      summary: Register an instance
      x-access: owner
      parameters:
        - { $ref: '#/components/parameters/holder' }
        - name: X-Rookery-Age-Ms
          in: header
          description: The time since the process first came `UP`, for warm-up
          schema: { type: integer, minimum: 0 }
      requestBody:
        required: true
        content:
          application/json: { schema: { $ref: '#/components/schemas/Registration' } }
          application/xml: {}
      responses:
        '204': { description: 'Registered' }
        '400':
          description: The body cannot be parsed, or in plain text, the record is not valid
          content:
            application/json: { schema: { $ref: '#/components/schemas/ParseFailure' } }
            application/xml: {}
            text/plain: {}
        default: { $ref: '#/components/responses/Refused' }
  /eureka/apps/{app}/{id}:
    parameters: [{ $ref: '#/components/parameters/app' }, { $ref: '#/components/parameters/id' }]
    get:
      operationId: getInstance
      summary: Get one instance
      x-access: reader
      responses:
        '200': { $ref: '#/components/responses/Instance' }
        '404': { $ref: '#/components/responses/NotFound' }
        '503': { $ref: '#/components/responses/Starting' }
        default: { $ref: '#/components/responses/Refused' }
    put:
      operationId: renew
      summary: Renew the lease
      x-access: owner
      parameters:
        - { $ref: '#/components/parameters/holder' }
        - { $ref: '#/components/parameters/lastDirtyTimestamp' }
        - name: overriddenstatus
          in: query
          description: From a peer only
          schema: { $ref: '#/components/schemas/Status' }
        - { $ref: '#/components/parameters/replication' }
      responses:
        '200': { description: 'Renewed' }
        '404': { description: 'Register again. There is no lease, or the record is out of date' }
        '409':
          description: For a peer or a holder only. This node's record is newer
          content:
            application/json: { schema: { $ref: '#/components/schemas/InstanceDocument' } }
            application/xml: {}
        default: { $ref: '#/components/responses/Refused' }
    delete:
      operationId: cancel
      summary: Cancel the lease
      x-access: ownerOrOperator
      parameters:
        - { $ref: '#/components/parameters/holder' }
        - { $ref: '#/components/parameters/replication' }
      responses:
        '200': { description: 'Cancelled' }
        '202': { $ref: '#/components/responses/NotSaved' }
        '404': { $ref: '#/components/responses/NotFound' }
        default: { $ref: '#/components/responses/Refused' }
  /eureka/apps/{app}/{id}/status:
    parameters:
      [
        { $ref: '#/components/parameters/app' },
        { $ref: '#/components/parameters/id' },
        { $ref: '#/components/parameters/lastDirtyTimestamp' },
        { $ref: '#/components/parameters/replication' },
      ]
    put:
      operationId: setOverride
      summary: Override the status
      x-access: ownerOrOperator
      parameters:
        - name: value
          in: query
          required: true
          description: The status that clients are to see
          schema: { $ref: '#/components/schemas/Status' }
      responses:
        '200': { description: 'In force, and saved' }
        '202': { $ref: '#/components/responses/NotSaved' }
        '404': { $ref: '#/components/responses/NotFound' }
        default: { $ref: '#/components/responses/Refused' }
    delete:
      operationId: removeOverride
      summary: Remove the override
      x-access: ownerOrOperator
      parameters:
        - name: value
          in: query
          description: The status afterwards. Unset, it is what the instance last reported
          schema: { $ref: '#/components/schemas/Status' }
      responses:
        '200': { description: 'In force, and saved' }
        '202': { $ref: '#/components/responses/NotSaved' }
        '404': { $ref: '#/components/responses/NotFound' }
        default: { $ref: '#/components/responses/Refused' }
  /eureka/apps/{app}/{id}/metadata:
    parameters: [{ $ref: '#/components/parameters/app' }, { $ref: '#/components/parameters/id' }]
    put:
      operationId: updateMetadata
      summary: Merge pairs into the metadata, until the instance next registers
      x-access: ownerOrOperator
      parameters:
        - name: pairs
          in: query
          description: Each pair is a query parameter of its own
          schema: { $ref: '#/components/schemas/Metadata' }
      responses:
        '200': { description: 'Merged' }
        '404': { $ref: '#/components/responses/NotFound' }
        default: { $ref: '#/components/responses/Refused' }
  /eureka/instances/{id}:
    parameters: [{ $ref: '#/components/parameters/id' }]
    get:
      operationId: getInstanceById
      summary: Get one instance of any app
      x-access: reader
      responses:
        '200': { $ref: '#/components/responses/Instance' }
        '404': { $ref: '#/components/responses/NotFound' }
        '503': { $ref: '#/components/responses/Starting' }
        default: { $ref: '#/components/responses/Refused' }
  /eureka/vips/{name}:
    parameters: [{ $ref: '#/components/parameters/name' }, { $ref: '#/components/parameters/compact' }]
    get:
      operationId: listVip
      summary: List the instances with a VIP
      x-access: reader
      responses:
        '200': { $ref: '#/components/responses/Listing' }
        '503': { $ref: '#/components/responses/Starting' }
        default: { $ref: '#/components/responses/Refused' }
  /eureka/svips/{name}:
    parameters: [{ $ref: '#/components/parameters/name' }, { $ref: '#/components/parameters/compact' }]
    get:
      operationId: listSecureVip
      summary: List the instances with a secure VIP
      x-access: reader
      responses:
        '200': { $ref: '#/components/responses/Listing' }
        '503': { $ref: '#/components/responses/Starting' }
        default: { $ref: '#/components/responses/Refused' }
  /eureka/asg/{name}/status:
    parameters: [{ $ref: '#/components/parameters/name' }]
    put:
      operationId: setAsgStatus
      summary: Take the instances with this asgName out of service, or put them back
      x-access: operator
      parameters: [{ name: value, in: query, required: true, schema: { enum: [ENABLED, DISABLED] } }]
      responses:
        '200': { description: 'In force, and saved' }
        '202': { $ref: '#/components/responses/NotSaved' }
        default: { $ref: '#/components/responses/Refused' }
  /eureka/status:
    get:
      operationId: getStatus
      summary: Describe this node as Eureka does
      x-access: reader
      responses:
        '200':
          description: The node
          content:
            application/json: { schema: { $ref: '#/components/schemas/EurekaStatus' } }
            application/xml: {}
        default: { $ref: '#/components/responses/Refused' }
  /eureka/peerreplication/batch:
    post:
      operationId: replicateBatch
      summary: Apply a peer's batch of actions
      x-access: peer
      requestBody:
        required: true
        content: { application/json: { schema: { $ref: '#/components/schemas/Batch' } } }
      responses:
        '200':
          description: A code for each action
          content: { application/json: { schema: { $ref: '#/components/schemas/BatchResults' } } }
        default: { $ref: '#/components/responses/Refused' }
  /eureka/ext/v1/watch:
    get:
      operationId: watch
      summary: Stream changes
      x-access: reader
      parameters:
        - name: service
          in: query
          description: App names or VIPs
          schema: { type: array, items: { type: string } }
        - name: snapshot
          in: query
          description: The same, for those that need a snapshot even if the stream resumes
          schema: { type: array, items: { type: string } }
        - name: catalog
          in: query
          description: Also follow which apps have an instance that is `UP`
          schema: { type: boolean }
        - name: holder
          in: query
          description: Hold the instance that `app` and `instance` name, as this process. It takes the right to register it
          schema: { type: string, pattern: '^[\w-]{1,64}$' }
        - name: confirmed
          in: query
          description: A stream has reached this `holder` promptly, so the hold counts at once, also through a proxy
          schema: { type: boolean }
        - name: tentativeHolder
          in: query
          description: In place of `holder`, for a process that has yet to see a stream arrive. Its loss is not taken for a crash
          schema: { type: string, pattern: '^[\w-]{1,64}$' }
        - { name: app, in: query, schema: { type: string } }
        - { name: instance, in: query, schema: { type: string } }
        - name: Last-Event-ID
          in: header
          description: Resume after this event
          schema: { type: string }
      responses:
        '200':
          description: The events `rule`, `snapshot`, `catalog`, `ready`, `change`, `service`, `held`, `vacated` and `ping`, as in reference/http-api.md
          content: { text/event-stream: {} }
        '503': { $ref: '#/components/responses/Starting' }
        default: { $ref: '#/components/responses/Refused' }
  /eureka/ext/v1/steering:
    get:
      operationId: listSteering
      summary: Get the traffic rules and the ages that the change stream carries, for a caller that polls
      x-access: reader
      parameters:
        - name: service
          in: query
          description: The app names or VIPs whose ages are wanted
          schema: { type: array, items: { type: string } }
      responses:
        '200':
          description: The rules of all services, and the ages in those that are named
          content: { application/json: { schema: { $ref: '#/components/schemas/Steering' } } }
        '503': { $ref: '#/components/responses/Starting' }
        default: { $ref: '#/components/responses/Refused' }
  /eureka/ext/v1/holders/{app}/{id}/{name}:
    parameters:
      [
        { $ref: '#/components/parameters/app' },
        { $ref: '#/components/parameters/id' },
        { $ref: '#/components/parameters/name' },
      ]
    delete:
      operationId: releaseHold
      summary: Say that the named holder is leaving
      x-access: owner
      responses:
        '200':
          description: Whether another process holds the instance, at any node
          content: { application/json: { schema: { $ref: '#/components/schemas/Release' } } }
        default: { $ref: '#/components/responses/Refused' }
  /eureka/ext/v1/status:
    get:
      operationId: getNodeStatus
      summary: Get what `rookery status` shows
      x-access: reader
      responses:
        '200':
          description: The node
          content: { application/json: { schema: { $ref: '#/components/schemas/NodeStatus' } } }
        default: { $ref: '#/components/responses/Refused' }
  /eureka/ext/v1/recent:
    get:
      operationId: getRecent
      summary: List the last 1,000 registrations and cancellations
      x-access: reader
      responses:
        '200':
          description: Newest first
          content: { application/json: { schema: { $ref: '#/components/schemas/Recent' } } }
        default: { $ref: '#/components/responses/Refused' }
  /eureka/ext/v1/self-preservation:
    get:
      operationId: getSelfPreservation
      summary: Get the state of self-preservation
      x-access: reader
      responses:
        '200':
          description: Its state
          content: { application/json: { schema: { $ref: '#/components/schemas/SelfPreservation' } } }
        default: { $ref: '#/components/responses/Refused' }
    delete:
      operationId: endSelfPreservation
      summary: End self-preservation
      x-access: operator
      responses:
        '204': { description: 'Ended, or it was not active' }
        default: { $ref: '#/components/responses/Refused' }
  /eureka/ext/v1/outages:
    get:
      operationId: getOutages
      summary: List the instances that are spared, and the services that have lost all their instances
      x-access: reader
      responses:
        '200':
          description: What this node knows
          content: { application/json: { schema: { $ref: '#/components/schemas/Outages' } } }
        default: { $ref: '#/components/responses/Refused' }
  /eureka/ext/v1/outages/{app}:
    parameters: [{ $ref: '#/components/parameters/app' }]
    delete:
      operationId: dismissLostService
      summary: Stop showing a lost service, on all nodes
      x-access: operator
      responses:
        '204': { description: 'Dismissed, now or earlier' }
        '404': { description: The service is not lost, content: { text/plain: {} } }
        default: { $ref: '#/components/responses/Refused' }
  /eureka/ext/v1/calls:
    get:
      operationId: getCalls
      summary: Say who calls whom in the whole cluster, and how the calls go
      x-access: reader
      parameters:
        - { name: service, in: query, description: Only the calls to this name, schema: { type: string } }
        - { name: caller, in: query, description: Only the calls of this app, schema: { type: string } }
        - name: seconds
          in: query
          description: How far back to look, by default a minute. It is rounded up to a multiple of the time between reports
          schema: { type: integer, minimum: 1, maximum: 3600 }
      responses:
        '200':
          description: The rows are in the order of their names
          content: { application/json: { schema: { $ref: '#/components/schemas/Calls' } } }
        default: { $ref: '#/components/responses/Refused' }
  /eureka/ext/v1/calls/{app}:
    parameters: [{ $ref: '#/components/parameters/app' }]
    post:
      operationId: reportCalls
      summary: Report the calls that this app has made since its last report
      description: Each report that arrives is counted, so send one again only after a 503 or a failure to connect.
      x-access: owner
      requestBody:
        required: true
        content: { application/json: { schema: { $ref: '#/components/schemas/CallReport' } } }
      responses:
        '200':
          description: Counted
          content: { application/json: { schema: { $ref: '#/components/schemas/CallReportReply' } } }
        '503': { description: The node is stopping and has not counted it, content: { text/plain: {} } }
        default: { $ref: '#/components/responses/Refused' }
  /eureka/ext/v1/drains:
    get:
      operationId: getDrains
      summary: List the drains that are in force
      x-access: reader
      responses:
        '200':
          description: Oldest first
          content: { application/json: { schema: { $ref: '#/components/schemas/Drains' } } }
        default: { $ref: '#/components/responses/Refused' }
    put:
      operationId: beginDrain
      summary: Take a group out of service, or give its drain another reason and expiry
      x-access: operator
      parameters:
        - { $ref: '#/components/parameters/groupService' }
        - { $ref: '#/components/parameters/groupZone' }
        - { $ref: '#/components/parameters/groupMetadata' }
        - { $ref: '#/components/parameters/groupAsg' }
        - { $ref: '#/components/parameters/dryRun' }
        - { name: reason, in: query, schema: { type: string, maxLength: 500 } }
        - { name: expiresInSeconds, in: query, schema: { type: integer, minimum: 1, maximum: 31536000 } }
        - { $ref: '#/components/parameters/fingerprint' }
        - name: force
          in: query
          description: Even if it empties a service, or holds no instance yet
          schema: { type: boolean }
      responses:
        '200': { $ref: '#/components/responses/DrainPlan' }
        '202': { $ref: '#/components/responses/DrainPlan' }
        '404': { description: No instance is in the group, content: { text/plain: {} } }
        '409': { description: A service would have no instance that is UP, content: { text/plain: {} } }
        '412': { $ref: '#/components/responses/PlanChanged' }
        '503': { $ref: '#/components/responses/Starting' }
        default: { $ref: '#/components/responses/Refused' }
    delete:
      operationId: endDrain
      summary: Put a group back
      x-access: operator
      parameters:
        - { $ref: '#/components/parameters/groupService' }
        - { $ref: '#/components/parameters/groupZone' }
        - { $ref: '#/components/parameters/groupMetadata' }
        - { $ref: '#/components/parameters/groupAsg' }
        - { $ref: '#/components/parameters/dryRun' }
        - { $ref: '#/components/parameters/fingerprint' }
      responses:
        '200': { $ref: '#/components/responses/DrainPlan' }
        '202': { $ref: '#/components/responses/DrainPlan' }
        '404': { description: The group has no drain, content: { text/plain: {} } }
        '412': { $ref: '#/components/responses/PlanChanged' }
        '503': { $ref: '#/components/responses/Starting' }
        default: { $ref: '#/components/responses/Refused' }
  /eureka/ext/v1/traffic:
    get:
      operationId: getTrafficRules
      summary: List the traffic rules
      x-access: reader
      responses:
        '200':
          description: In the order of their services' names
          content: { application/json: { schema: { $ref: '#/components/schemas/TrafficRules' } } }
        '503': { $ref: '#/components/responses/Starting' }
        default: { $ref: '#/components/responses/Refused' }
  /eureka/ext/v1/traffic/{name}:
    parameters: [{ $ref: '#/components/parameters/name' }]
    get:
      operationId: getTraffic
      summary: Get a service's traffic rule, and how the calls to each of its groups go
      x-access: reader
      parameters:
        - name: seconds
          in: query
          description: Count the reports that arrived in this time. By default a minute, or the time since the rule changed
          schema: { type: integer, minimum: 1, maximum: 3600 }
      responses:
        '200':
          description: The `ETag` is the rule's version
          content: { application/json: { schema: { $ref: '#/components/schemas/Traffic' } } }
        '404': { $ref: '#/components/responses/NoRule' }
        '503': { $ref: '#/components/responses/Starting' }
        default: { $ref: '#/components/responses/Refused' }
    put:
      operationId: setTrafficRule
      summary: Set or replace a service's traffic rule
      x-access: operator
      parameters:
        - { $ref: '#/components/parameters/ifMatch' }
        - name: If-None-Match
          in: header
          description: Only if the service has no rule
          schema: { enum: ['*'] }
        - name: force
          in: query
          description: Even if it leaves every instance that is UP at 0%
          schema: { type: boolean }
      requestBody:
        description: What a GET gave can be sent too. Its `version` then counts as `If-Match`
        required: true
        content: { application/json: { schema: { $ref: '#/components/schemas/TrafficRule' } } }
      responses:
        '200': { $ref: '#/components/responses/RuleChange' }
        '202': { $ref: '#/components/responses/RuleChange' }
        '409': { description: Every instance that is UP would be at 0%, content: { text/plain: {} } }
        '412': { $ref: '#/components/responses/RuleConflict' }
        '428': { $ref: '#/components/responses/RuleConflict' }
        '503': { $ref: '#/components/responses/Starting' }
        default: { $ref: '#/components/responses/Refused' }
    delete:
      operationId: endTrafficRule
      summary: End a service's traffic rule
      x-access: operator
      parameters: [{ $ref: '#/components/parameters/ifMatch' }]
      responses:
        '200': { $ref: '#/components/responses/RuleChange' }
        '202': { $ref: '#/components/responses/RuleChange' }
        '404': { $ref: '#/components/responses/NoRule' }
        '412': { $ref: '#/components/responses/RuleConflict' }
        '503': { $ref: '#/components/responses/Starting' }
        default: { $ref: '#/components/responses/Refused' }
  /metrics:
    get:
      operationId: metrics
      summary: Get the metrics
      x-access: reader
      responses:
        '200': { $ref: '#/components/responses/Metrics' }
        default: { $ref: '#/components/responses/Refused' }
  /actuator/prometheus:
    get:
      operationId: actuatorMetrics
      summary: Get the metrics, at Spring's path
      x-access: reader
      responses:
        '200': { $ref: '#/components/responses/Metrics' }
        default: { $ref: '#/components/responses/Refused' }
  /actuator/health:
    get:
      operationId: health
      summary: Get readiness, with the state of the disk and the peers
      x-access: anyone
      security: []
      responses:
        '200': { $ref: '#/components/responses/Health' }
        '503': { $ref: '#/components/responses/Health' }
        default: { $ref: '#/components/responses/Refused' }
  /actuator/health/liveness:
    get:
      operationId: liveness
      summary: Ask whether the process runs
      x-access: anyone
      security: []
      responses:
        '200': { $ref: '#/components/responses/Probe' }
        default: { $ref: '#/components/responses/Refused' }
  /actuator/health/readiness:
    get:
      operationId: readiness
      summary: Ask whether the node answers reads
      x-access: anyone
      security: []
      responses:
        '200': { $ref: '#/components/responses/Probe' }
        '503': { $ref: '#/components/responses/Probe' }
        default: { $ref: '#/components/responses/Refused' }
  /actuator/info:
    get:
      operationId: info
      summary: Get an empty object, for probes that ask here
      x-access: anyone
      security: []
      responses:
        '200':
          description: Always `{}`.
          content:
            application/json:
              schema: { $ref: '#/components/schemas/Info' }
        default: { $ref: '#/components/responses/Refused' }

components:
  securitySchemes:
    basic: { type: http, scheme: basic }
    bearer: { type: http, scheme: bearer }

  parameters:
    app: { name: app, in: path, required: true, description: In any letter case, schema: { type: string } }
    id: { name: id, in: path, required: true, schema: { type: string } }
    name: { name: name, in: path, required: true, schema: { type: string } }
    regions: { name: regions, in: query, description: Separated by commas, schema: { type: string } }
    lastDirtyTimestamp: { name: lastDirtyTimestamp, in: query, schema: { type: integer } }
    groupService: { name: service, in: query, description: An app or a VIP, schema: { type: string } }
    groupZone: { name: zone, in: query, schema: { type: string } }
    groupMetadata:
      name: metadata
      in: query
      description: Each as `key=value`
      schema: { type: array, items: { type: string } }
    groupAsg: { name: asg, in: query, description: An `asgName`, schema: { type: string } }
    dryRun: { name: dryRun, in: query, description: Only say what would change, schema: { type: boolean } }
    fingerprint:
      name: fingerprint
      in: query
      description: That of a dry run. The request is refused if its consequence is now another
      schema: { type: string }
    ifMatch:
      name: If-Match
      in: header
      description: Only if the rule still has this version, given in quotes. `*` stands for any
      schema: { type: string }
    holder:
      name: X-Rookery-Holder
      in: header
      description: The process that sends it, as in presence.md
      schema: { type: string }
    compact:
      name: X-Eureka-Accept
      in: header
      description: '`compact` leaves out leases, URLs and metadata'
      schema: { enum: [full, compact] }
    replication:
      name: X-Netflix-Discovery-Replication
      in: header
      description: The write is a copy of another node's. Ignored from anyone but a peer
      schema: { type: boolean }

  responses:
    Listing:
      description: Instances by app. There may be none
      content:
        application/json: { schema: { $ref: '#/components/schemas/Listing' } }
        application/xml: {}
    Instance:
      description: The instance
      content:
        application/json: { schema: { $ref: '#/components/schemas/InstanceDocument' } }
        application/xml: {}
    Health:
      description: UP with 200, or DOWN with 503
      content: { application/json: { schema: { $ref: '#/components/schemas/Health' } } }
    Probe:
      description: UP with 200, or DOWN with 503
      content: { application/json: { schema: { $ref: '#/components/schemas/Probe' } } }
    DrainPlan:
      description: What changed, or would. 202 if it is in force but not written to disk
      content: { application/json: { schema: { $ref: '#/components/schemas/DrainPlan' } } }
    PlanChanged:
      {
        description: The consequence is not the one that the fingerprint stands for,
        content: { text/plain: {} },
      }
    RuleChange:
      description: The rule before and after. 202 if it is in force but not written to disk
      content: { application/json: { schema: { $ref: '#/components/schemas/RuleChange' } } }
    RuleConflict:
      description: 412 if the precondition fails. 428 if there is none, and another credential set the rule
      content: { application/json: { schema: { $ref: '#/components/schemas/RuleConflict' } } }
    NoRule: { description: The service has no traffic rule, content: { text/plain: {} } }
    Metrics: { description: Prometheus's text format, content: { text/plain: {} } }
    NotFound: { description: There is no such app or instance }
    NotSaved: { description: In force but not written to disk }
    Starting:
      {
        description: 'The node is starting, has a partial copy, or is shedding fetches',
        content: { text/plain: {} },
      }
    Refused:
      description: >-
        The cause, if there is a body. 400 for a wrong value, 401 for missing or wrong credentials, 403 for too small a
        role, 415 for a body's type, and 501 for a feature that is off, or a stream while listings fall back on other regions. 400, 408, 413, 429,
        431 and 507 are for the limits in security.md.
      content: { text/plain: {} }

  schemas:
    Status: { enum: [DOWN, OUT_OF_SERVICE, STARTING, UNKNOWN, UP] }
    Flag: { enum: ['true', 'false'] }
    Digits: { type: string, pattern: '^-?[0-9]+$' }
    Metadata: { type: object, additionalProperties: { type: string } }
    Port:
      type: object
      additionalProperties: false
      required: [$, '@enabled']
      properties:
        $: { type: integer }
        '@enabled': { $ref: '#/components/schemas/Flag' }
    Instance:
      type: object
      description: The required fields are those that a compact listing has too. Empty metadata holds only `@class`.
      additionalProperties: false
      required:
        [instanceId, app, hostName, ipAddr, status, port, securePort, dataCenterInfo, lastUpdatedTimestamp]
      properties:
        instanceId: { type: string }
        app: { type: string }
        hostName: { type: string }
        ipAddr: { type: string }
        status: { $ref: '#/components/schemas/Status' }
        overriddenStatus: { $ref: '#/components/schemas/Status' }
        port: { $ref: '#/components/schemas/Port' }
        securePort: { $ref: '#/components/schemas/Port' }
        dataCenterInfo:
          type: object
          additionalProperties: false
          required: ['@class', name]
          properties:
            '@class': { type: string }
            name: { enum: [MyOwn, Netflix, Amazon] }
            metadata: { $ref: '#/components/schemas/Metadata' }
        leaseInfo:
          type: object
          additionalProperties: false
          required:
            [
              renewalIntervalInSecs,
              durationInSecs,
              registrationTimestamp,
              lastRenewalTimestamp,
              evictionTimestamp,
              serviceUpTimestamp,
            ]
          properties:
            renewalIntervalInSecs: { type: integer }
            durationInSecs: { type: integer }
            registrationTimestamp: { type: integer }
            lastRenewalTimestamp: { type: integer }
            evictionTimestamp: { type: integer }
            serviceUpTimestamp: { type: integer }
        metadata: { $ref: '#/components/schemas/Metadata' }
        countryId: { type: integer }
        sid: { type: string }
        appGroupName: { type: string }
        asgName: { type: string }
        homePageUrl: { type: string }
        statusPageUrl: { type: string }
        healthCheckUrl: { type: string }
        secureHealthCheckUrl: { type: string }
        vipAddress: { type: string }
        secureVipAddress: { type: string }
        isCoordinatingDiscoveryServer: { $ref: '#/components/schemas/Flag' }
        lastUpdatedTimestamp:
          { oneOf: [{ $ref: '#/components/schemas/Digits' }, { type: integer, description: If compact }] }
        lastDirtyTimestamp: { $ref: '#/components/schemas/Digits' }
        actionType: { enum: [ADDED, MODIFIED, DELETED] }
    InstanceDocument:
      type: object
      additionalProperties: false
      required: [instance]
      properties:
        instance: { $ref: '#/components/schemas/Instance' }
    Application:
      type: object
      additionalProperties: false
      required: [name, instance]
      properties:
        name: { type: string }
        instance: { type: array, items: { $ref: '#/components/schemas/Instance' } }
    ApplicationDocument:
      type: object
      additionalProperties: false
      required: [application]
      properties:
        application: { $ref: '#/components/schemas/Application' }
    Listing:
      type: object
      additionalProperties: false
      required: [applications]
      properties:
        applications:
          type: object
          additionalProperties: false
          required: [versions__delta, apps__hashcode, application]
          properties:
            versions__delta: { $ref: '#/components/schemas/Digits' }
            apps__hashcode: { type: string }
            registeredApplicationsEmpty: { type: boolean }
            application: { type: array, items: { $ref: '#/components/schemas/Application' } }
    GivenInstance:
      type: object
      description: It may have any field of `Instance`. Numbers and flags may be strings, and a port a bare number.
      required: [app, hostName, ipAddr, dataCenterInfo]
      properties:
        instanceId: { type: string, description: Derived from the host name if absent }
        app: { type: string }
        hostName: { type: string }
        ipAddr: { type: string }
        dataCenterInfo:
          type: object
          description: It needs a `name`, unless its `@class` is `com.netflix.appinfo.AmazonInfo`.
          properties:
            name: { enum: [MyOwn, Netflix, Amazon] }
    Info: { type: object }
    Registration:
      type: object
      required: [instance]
      properties:
        instance: { $ref: '#/components/schemas/GivenInstance' }
    ParseFailure:
      type: object
      additionalProperties: false
      required: [error]
      properties:
        error: { type: string }
    Batch:
      type: object
      required: [replicationList]
      properties:
        replicationList: { type: array, items: { $ref: '#/components/schemas/BatchAction' } }
    BatchAction:
      type: object
      required: [action, appName, id]
      properties:
        action: { enum: [Register, Heartbeat, Cancel, StatusUpdate, DeleteStatusOverride] }
        appName: { type: string }
        id: { type: string }
        lastDirtyTimestamp: { type: integer }
        status: { $ref: '#/components/schemas/Status' }
        overriddenStatus: { $ref: '#/components/schemas/Status' }
        instanceInfo: { $ref: '#/components/schemas/GivenInstance' }
    BatchResults:
      type: object
      additionalProperties: false
      required: [responseList]
      properties:
        responseList: { type: array, items: { $ref: '#/components/schemas/BatchResult' } }
    BatchResult:
      type: object
      additionalProperties: false
      required: [statusCode]
      properties:
        statusCode: { type: integer }
        responseEntity: { $ref: '#/components/schemas/Instance' }
    EurekaStatus:
      type: object
      additionalProperties: false
      required: [generalStats, applicationStats, instanceInfo]
      properties:
        generalStats: { $ref: '#/components/schemas/Metadata' }
        applicationStats: { $ref: '#/components/schemas/Metadata' }
        instanceInfo: { $ref: '#/components/schemas/Instance' }
    SelfPreservation:
      type: object
      additionalProperties: false
      required:
        [
          enabled,
          active,
          silentInstances,
          expectedRenewalsPerMinute,
          receivedRenewalsPerMinute,
          thresholdPerMinute,
        ]
      properties:
        enabled: { type: boolean }
        active: { type: boolean }
        silentInstances: { type: integer }
        expectedRenewalsPerMinute: { type: number }
        receivedRenewalsPerMinute: { type: number }
        thresholdPerMinute: { type: number }
        otherNodes:
          description: What each other node last said of itself. Only `GET self-preservation` has this and `unknownNodes`.
          type: array
          items:
            type: object
            additionalProperties: false
            required: [name, active, silentInstances]
            properties:
              name: { type: string }
              active: { type: boolean }
              silentInstances: { type: integer }
        unknownNodes:
          description: The other nodes that do not say, as they are out of reach, or run Eureka or an earlier release.
          type: integer
    Counts:
      type: object
      properties:
        count: { type: integer, minimum: 0 }
        failed: { type: integer, minimum: 0 }
        latency:
          description: >-
            Each bucket that is not empty, followed by its count. The counts add up to `count`. Bucket n, from 0 to 95, has
            the times up to 0.1 ms × 2^(n/4)
          type: array
          items: { type: integer, minimum: 0 }
    CallReport:
      type: object
      properties:
        intervalSeconds: { type: integer, minimum: 0, description: The time between this app's reports }
        services:
          description: The calls to each service, each counted once however many attempts it made
          type: array
          items:
            allOf: [{ $ref: '#/components/schemas/Counts' }]
            type: object
            required: [service]
            properties:
              service: { type: string, maxLength: 300 }
              instances:
                description: The attempts at each instance
                type: array
                items:
                  allOf: [{ $ref: '#/components/schemas/Counts' }]
                  type: object
                  required: [instance]
                  properties: { instance: { type: string, maxLength: 300 } }
        unreachable:
          description: The instances to which the app could not connect
          type: array
          items:
            type: object
            required: [app, instance]
            properties:
              { app: { type: string }, instance: { type: string }, agoMs: { type: integer, minimum: 0 } }
    CallReportReply:
      type: object
      additionalProperties: false
      required: [intervalSeconds, inDoubt]
      properties:
        intervalSeconds: { type: integer, description: The time to leave until the next report }
        inDoubt:
          description: Up to 200 ids of instances that have lost their connections, in the apps of the unreachable ones
          type: array
          items: { type: string }
    Figures:
      type: object
      required: [service, count, failed, perSecond, p50Ms, p99Ms]
      properties:
        service: { type: string }
        count: { type: integer }
        failed: { type: integer }
        perSecond: { type: number }
        p50Ms: { type: [number, 'null'] }
        p99Ms: { type: [number, 'null'] }
    Calls:
      type: object
      additionalProperties: false
      required: [calls, edges, instances, seconds, instanceSeconds, intervalSeconds, isPartial, isTruncated]
      properties:
        calls:
          description: Each caller's attempts at each instance
          type: array
          items:
            allOf: [{ $ref: '#/components/schemas/Figures' }]
            type: object
            unevaluatedProperties: false
            required: [caller, instance]
            properties:
              caller: { type: string }
              instance:
                { type: [string, 'null'], description: Null if it is no longer known or there was no attempt }
        edges:
          description: Each caller's calls to each service, after retries
          type: array
          items:
            allOf: [{ $ref: '#/components/schemas/Figures' }]
            type: object
            unevaluatedProperties: false
            required: [caller, attempts, failedAttempts]
            properties:
              { caller: { type: string }, attempts: { type: integer }, failedAttempts: { type: integer } }
        instances:
          description: All callers' attempts at each instance
          type: array
          items:
            allOf: [{ $ref: '#/components/schemas/Figures' }]
            type: object
            unevaluatedProperties: false
            required: [instance, outlier]
            properties: { instance: { type: string }, outlier: { enum: [failing, slow, null] } }
        seconds: { type: integer, description: The time that the counts cover }
        instanceSeconds: { type: integer, description: The time that the counts of single instances cover }
        intervalSeconds: { type: integer, description: The time between an app's reports }
        isPartial: { type: boolean, description: The node is still being given the other nodes' counts }
        isTruncated:
          { type: boolean, description: 'There were over 50,000 edges, or over 10,000 rows of instances' }
    TrafficRule:
      type: object
      properties:
        split:
          description: An instance is in the first group that it fits. Those in none share what the groups leave
          type: array
          maxItems: 8
          items:
            type: object
            additionalProperties: false
            required: [metadata, percent]
            properties:
              metadata: { $ref: '#/components/schemas/Metadata' }
              percent: { type: number, minimum: 0, maximum: 100, description: In steps of 0.01 }
              lane: { type: string, description: A call in this lane goes to the group even at 0% }
        warmUpSeconds: { type: integer, minimum: 0, maximum: 3600 }
    StoredRule:
      allOf: [{ $ref: '#/components/schemas/TrafficRule' }]
      type: object
      required: [service, version, by]
      properties:
        service: { type: string }
        version: { type: string }
        by: { type: [string, 'null'], description: The name of the credential that set it }
    StoredRuleOrNone: { oneOf: [{ $ref: '#/components/schemas/StoredRule' }, { type: 'null' }] }
    TrafficRules:
      type: object
      additionalProperties: false
      required: [rules]
      properties: { rules: { type: array, items: { $ref: '#/components/schemas/StoredRule' } } }
    RuleChange:
      type: object
      additionalProperties: false
      required: [before, after]
      properties:
        before: { $ref: '#/components/schemas/StoredRuleOrNone' }
        after: { $ref: '#/components/schemas/StoredRuleOrNone' }
    RuleConflict:
      type: object
      additionalProperties: false
      required: [message, current]
      properties:
        message: { type: string }
        current: { $ref: '#/components/schemas/StoredRuleOrNone' }
    Traffic:
      allOf: [{ $ref: '#/components/schemas/StoredRule' }]
      type: object
      unevaluatedProperties: false
      required:
        [
          ageMs,
          groups,
          ungrouped,
          ignoredBy,
          isIgnoredByMore,
          isMeasured,
          seconds,
          intervalSeconds,
          isPartial,
          isTruncated,
        ]
      properties:
        ageMs: { type: integer, description: The time since the rule was last changed }
        groups:
          description: The split's groups and then the rest, each with the attempts at its instances
          type: array
          items:
            type: object
            additionalProperties: false
            required: [metadata, percent, instances, count, failed, latency, p50Ms, p99Ms]
            properties:
              metadata: { oneOf: [{ $ref: '#/components/schemas/Metadata' }, { type: 'null' }] }
              percent: { type: number }
              instances: { type: integer, description: Those that are UP }
              count: { type: integer }
              failed: { type: integer }
              latency:
                { type: array, items: { type: integer }, description: A histogram as in a report of calls }
              p50Ms: { type: [number, 'null'] }
              p99Ms: { type: [number, 'null'] }
        ungrouped:
          { type: integer, description: Attempts at lanes' copies and at instances of no known group }
        ignoredBy:
          description: The callers that do not obey, by what the nodes have seen in the last five minutes
          type: array
          maxItems: 100
          items:
            type: object
            additionalProperties: false
            required: [name, app, evidence, isKnown, reason]
            properties:
              name: { type: string }
              app: { type: [string, 'null'] }
              evidence: { enum: [reports, otherName, watch, fetch, dns, renew] }
              isKnown:
                { type: boolean, description: False if the registry cannot tell whether it uses the service }
              reason: { type: string, description: The evidence in words }
        isMeasured: { type: boolean, description: False if the registry takes no reports of calls }
        seconds: { type: integer, description: The time in which the counted reports arrived }
        intervalSeconds: { type: integer, description: The time between an app's reports }
        isPartial: { type: boolean, description: The node is still being given the other nodes' counts }
        isIgnoredByMore: { type: boolean, description: More callers may not obey than are named }
        isTruncated: { type: boolean, description: Counts were left out. That does not happen here }
    Steering:
      type: object
      additionalProperties: false
      required: [coverage, rules, services]
      properties:
        coverage: { enum: [all, some], description: With `some` the node may have missed writes to rules }
        rules:
          type: array
          items:
            description: It has no `rule` if that has ended
            type: object
            additionalProperties: false
            required: [service, version]
            properties:
              service: { type: string }
              version: { type: string, description: A later version sorts later as text }
              rule: { $ref: '#/components/schemas/TrafficRule' }
        services:
          type: array
          items:
            type: object
            additionalProperties: false
            required: [service, ages]
            properties:
              service: { type: string }
              ages:
                description: By instance id, the milliseconds since it first came UP, if that is under an hour
                type: object
                additionalProperties: { type: integer }
    Outages:
      type: object
      description: Times are in epoch milliseconds.
      additionalProperties: false
      required: [spared, lostServices]
      properties:
        spared:
          type: array
          items:
            type: object
            additionalProperties: false
            required: [app, instanceId, reason, since, sparedBecause]
            properties:
              app: { type: string }
              instanceId: { type: string }
              reason: { enum: [connection-lost, check-failed] }
              since: { type: integer }
              sparedBecause: { enum: [last-instance, many-at-once, proxy-in-doubt, node-paused] }
        lostServices:
          description: The latest is first
          type: array
          items:
            type: object
            additionalProperties: false
            required: [app, instanceId, cause, since, until]
            properties:
              app: { type: string }
              instanceId: { type: string, description: Its last instance }
              cause: { enum: [evicted, cancelled] }
              since: { type: integer }
              until: { type: integer, description: When it is forgotten }
    Member:
      type: object
      additionalProperties: false
      required: [name, kind, isSelf, isReachable, backlog]
      properties:
        name: { type: string }
        kind: { enum: [rookery, eureka, unknown] }
        isSelf: { type: boolean }
        isReachable: { type: boolean }
        backlog: { type: integer }
        problem: { type: string }
    Release:
      type: object
      required: [isShared]
      additionalProperties: false
      properties: { isShared: { type: boolean } }
    NodeStatus:
      type: object
      additionalProperties: false
      required:
        [version, phase, uptimeSeconds, instances, watchers, holders, selfPreservation, cluster, storage]
      properties:
        version: { type: string }
        phase: { enum: [starting, available, stopping] }
        uptimeSeconds: { type: number }
        instances:
          type: object
          additionalProperties: false
          required: [DOWN, OUT_OF_SERVICE, STARTING, UNKNOWN, UP]
          properties:
            DOWN: { type: integer }
            OUT_OF_SERVICE: { type: integer }
            STARTING: { type: integer }
            UNKNOWN: { type: integer }
            UP: { type: integer }
        watchers: { type: integer }
        holders: { type: integer, description: The processes that hold an instance at this node. }
        selfPreservation: { $ref: '#/components/schemas/SelfPreservation' }
        cluster:
          type: object
          additionalProperties: false
          required: [mode, members]
          properties:
            mode: { enum: [single, peers] }
            members: { type: array, items: { $ref: '#/components/schemas/Member' } }
            problem: { type: string }
            isPartial: { type: boolean }
        storage: { type: object, additionalProperties: false, properties: { problem: { type: string } } }
    Activity:
      type: object
      additionalProperties: false
      required: [time, type, app, instanceId]
      properties:
        time: { type: integer }
        type: { enum: [registered, cancelled, evicted] }
        app: { type: string }
        instanceId: { type: string }
    Recent:
      type: object
      additionalProperties: false
      required: [registrations, cancellations]
      properties:
        registrations: { type: array, items: { $ref: '#/components/schemas/Activity' } }
        cancellations: { type: array, items: { $ref: '#/components/schemas/Activity' } }
    Drain:
      type: object
      additionalProperties: false
      required: [name, group, ageMs, instances]
      properties:
        name: { type: string, description: The group as one line of text }
        group:
          type: object
          additionalProperties: false
          properties:
            service: { type: string }
            zone: { type: string }
            metadata: { $ref: '#/components/schemas/Metadata' }
            asg: { type: string }
        reason: { type: string }
        by: { type: string, description: The name of the credential }
        ageMs: { type: number }
        expiresInMs: { type: number }
        instances: { type: integer, description: How many it keeps out of service }
    Drains:
      type: object
      additionalProperties: false
      required: [drains]
      properties:
        drains: { type: array, items: { $ref: '#/components/schemas/Drain' } }
    DrainPlan:
      type: object
      additionalProperties: false
      required: [isApplied, matching, changing, instances, services, emptied, fingerprint]
      properties:
        existing:
          { $ref: '#/components/schemas/Drain', description: The drain that the group has before the change }
        fingerprint:
          {
            type: string,
            description: Stands for the consequence. Nodes that agree on the registry give the same,
          }
        callers:
          description: In a dry run, the apps that have called or watched the changing services in the last 5 minutes
          type: array
          items: { type: string }
        isApplied: { type: boolean }
        matching: { type: integer, description: How many instances are in the group }
        changing: { type: integer, description: How many of them change }
        instances:
          description: The first thousand of those
          type: array
          items:
            type: object
            additionalProperties: false
            required: [app, id]
            properties: { app: { type: string }, id: { type: string } }
        services:
          type: array
          items:
            type: object
            additionalProperties: false
            required: [service, instances, upBefore, upAfter, inDoubt]
            properties:
              service: { type: string }
              instances: { type: integer }
              upBefore: { type: integer }
              upAfter: { type: integer }
              inDoubt:
                {
                  type: integer,
                  description: 'How many are not counted as up, for being silent, failing their check or disconnected',
                }
        emptied:
          description: The apps and VIPs that lose an UP instance, and have none left that counts as up
          type: array
          items: { type: string }
    Probe:
      type: object
      additionalProperties: false
      required: [status]
      properties:
        status: { enum: [UP, DOWN] }
    Health:
      type: object
      additionalProperties: false
      required: [status, components]
      properties:
        status: { enum: [UP, DOWN] }
        components:
          type: object
          additionalProperties: false
          required: [storage, cluster]
          properties:
            storage: { $ref: '#/components/schemas/Probe' }
            cluster: { $ref: '#/components/schemas/Probe' }
            issuers:
              description: There only while the node is not ready for lack of its issuers' keys
              type: object
              additionalProperties: false
              required: [status, details]
              properties:
                status: { enum: [DOWN] }
                details: { type: object, required: [error], properties: { error: { type: string } } }
