openapi: 3.1.0
info:
  title: Gatekeeper
  version: "1"
  description: >-
    The manifest API, actions, alerts, MCP and git's smart HTTP protocol, as served by `gatekeeper serve`.
    Every answer has the header X-Request-Id, and every JSON body but a JSON-RPC message or a served file repeats it as request_id.
    HEAD works wherever GET does. A request with two different credentials is answered 400.
servers: [{url: "http://127.0.0.1:8080"}]
security: [{bearer: []}]

paths:
  /:
    get:
      operationId: page
      summary: Leads to the web page, whose routes below /ui are no part of the API
      security: []
      responses:
        "303": {description: To /ui, headers: {Location: {schema: {type: string}}}}
  /healthz:
    get:
      operationId: health
      summary: The process is up
      security: []
      responses:
        "200": {$ref: "#/components/responses/Status"}
  /readyz:
    get:
      operationId: ready
      summary: The database answers
      security: []
      responses:
        "200": {$ref: "#/components/responses/Status"}
        "503": {$ref: "#/components/responses/Error"}
  /metrics:
    get:
      operationId: metrics
      summary: Decisions, their latency, the outbox and the upstreams, for Prometheus
      security: []
      parameters:
        - name: by
          in: query
          description: Adds the series of each upstream that the caller reaches. As they name namespaces, this takes a bearer token
          schema: {enum: [repository]}
      responses:
        "200": {description: The metrics, content: {text/plain: {}}}
        default: {$ref: "#/components/responses/Error"}

  /api/v1/audit:
    get:
      operationId: listDecisions
      summary: A page of the decisions in the token's namespaces, newest first
      parameters:
        - {name: namespace, in: query, schema: {type: string}}
        - {name: policy, in: query, schema: {type: string}}
        - {name: flag, in: query, schema: {type: string}}
        - {name: token_id, in: query, schema: {type: string}}
        - {name: outcome, in: query, schema: {type: string}}
        - {name: since, in: query, description: "A time, a date, or an age such as 24h", schema: {type: string}}
        - {name: until, in: query, description: "A time, a date, or an age", schema: {type: string}}
        - {name: before, in: query, description: The last page's next_before, schema: {type: string}}
        - {name: limit, in: query, description: A page has at most 500, schema: {type: integer, minimum: 1, default: 50}}
      responses:
        "200": {description: The page, content: {application/json: {schema: {$ref: "#/components/schemas/Decisions"}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/audit/{id}:
    get:
      operationId: getDecision
      summary: One decision, with its deliveries
      parameters: [{name: id, in: path, required: true, schema: {type: string}}]
      responses:
        "200":
          description: The decision
          content:
            application/json:
              schema:
                type: object
                properties:
                  decision: {$ref: "#/components/schemas/Decision"}
                  deliveries: {type: array, items: {$ref: "#/components/schemas/Delivery"}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/approvals:
    get:
      operationId: listHolds
      summary: The open held pushes in the token's namespaces, newest first
      parameters: [{name: all, in: query, description: "Also the latest 500 that were used, denied or expired", schema: {type: boolean}}]
      responses:
        "200":
          description: Every open one
          content: {application/json: {schema: {type: object, properties: {approvals: {type: array, items: {$ref: "#/components/schemas/HeldPush"}}}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/approvals/{hold}:
    parameters: [{name: hold, in: path, required: true, schema: {type: string}}]
    get:
      operationId: getHold
      summary: One held push
      responses:
        "200": {$ref: "#/components/responses/HeldPush"}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/approvals/{hold}/approve:
    parameters: [{name: hold, in: path, required: true, schema: {type: string}}]
    post:
      operationId: approve
      summary: As a person with the role that it needs, allow exactly that change, once
      description: The agent pushes it again. If the server wrote the finding, the server judges it again itself, and lands or cancels it.
      responses:
        "200": {$ref: "#/components/responses/HeldPush"}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/approvals/{hold}/deny:
    parameters: [{name: hold, in: path, required: true, schema: {type: string}}]
    post:
      operationId: deny
      summary: Refuse a held push
      requestBody: {content: {application/json: {schema: {type: object, properties: {note: {type: string, description: The agent is told}}}}}}
      responses:
        "200": {$ref: "#/components/responses/HeldPush"}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/tokens/{token}/suspend:
    post:
      operationId: suspendAgent
      summary: As an admin for every namespace, stop an agent at once
      parameters: [{name: token, in: path, required: true, description: Its id, schema: {type: string}}]
      responses:
        "200": {$ref: "#/components/responses/Status"}
        default: {$ref: "#/components/responses/Error"}

  /api/v1/tenants/{tenant}/namespaces/{namespace}:
    parameters: [{$ref: "#/components/parameters/tenant"}, {$ref: "#/components/parameters/namespace"}]
    get:
      operationId: describeNamespace
      summary: The namespace's format and version, and the caller's policy
      parameters:
        - {name: Gatekeeper-Intent, in: header, description: "An agent that is about to push sets this, so that a token turned away here fires on_block", schema: {enum: [push]}}
      responses:
        "200": {description: The namespace, content: {application/json: {schema: {$ref: "#/components/schemas/Namespace"}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/tenants/{tenant}/namespaces/{namespace}/actions:
    parameters: [{$ref: "#/components/parameters/tenant"}, {$ref: "#/components/parameters/namespace"}]
    post:
      operationId: act
      summary: As an agent, have the server make an edit and pass it through the gate
      parameters:
        - {name: Gatekeeper-Intent, in: header, description: "Set this in a dry run, so that a token turned away before the body is read fires no on_block", schema: {enum: [dry-run]}}
      requestBody: {required: true, description: At most 5 MB, content: {application/json: {schema: {$ref: "#/components/schemas/Action"}}}}
      responses:
        "200":
          description: Accepted, unchanged or observed. An observed action and a dry run change nothing
          content: {application/json: {schema: {$ref: "#/components/schemas/Acted"}}}
        "202": {description: Held for a person, content: {application/json: {schema: {$ref: "#/components/schemas/Acted"}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/tenants/{tenant}/namespaces/{namespace}/alerts:
    parameters: [{$ref: "#/components/parameters/tenant"}, {$ref: "#/components/parameters/namespace"}]
    post:
      operationId: deliverAlerts
      summary: As an agent, turn the alerts of Alertmanager's or Grafana's webhook into actions
      requestBody:
        required: true
        description: At most 5 MB, and 200 distinct requests
        content: {application/json: {schema: {$ref: "#/components/schemas/AlertDelivery"}}}
      responses:
        "200": {description: Nothing is worth a retry, content: {application/json: {schema: {$ref: "#/components/schemas/AlertResults"}}}}
        "5XX":
          description: A fault makes a retry worthwhile. The body has the results if the alerts were tried, and otherwise an error
          content:
            application/json:
              schema:
                anyOf:
                  - {$ref: "#/components/schemas/AlertResults"}
                  - {type: object, required: [error], properties: {error: {$ref: "#/components/schemas/Error"}, request_id: {type: string}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/tenants/{tenant}/namespaces/{namespace}/mcp:
    parameters: [{$ref: "#/components/parameters/tenant"}, {$ref: "#/components/parameters/namespace"}]
    post:
      operationId: mcp
      summary: One message of the Model Context Protocol, over streamable HTTP with no session. guides/mcp.md lists the tools
      parameters:
        - {name: Mcp-Protocol-Version, in: header, schema: {enum: ["2026-07-28", "2025-11-25", "2025-06-18", "2025-03-26"]}}
        - {name: Mcp-Method, in: header, description: "The message's method, required in version 2026-07-28", schema: {type: string}}
        - {name: Mcp-Name, in: header, description: "The tool's name, required for a call in version 2026-07-28", schema: {type: string}}
        - {name: Origin, in: header, description: "If there is one, it must be the origin of the config's public_url", schema: {type: string}}
      requestBody:
        required: true
        description: One JSON-RPC request or notification, of at most 5 MB
        content:
          application/json:
            schema:
              type: object
              required: [jsonrpc, method]
              properties: {jsonrpc: {const: "2.0"}, id: {type: [string, number]}, method: {type: string}, params: {type: object}}
      responses:
        "200": {description: "The answer, which may be a tool's refusal", content: {application/json: {schema: {$ref: "#/components/schemas/RPCResponse"}}}}
        "202": {description: The notification was taken}
        4XX:
          description: A JSON-RPC error for a message that is malformed or has an unknown method, and otherwise the usual error
          content:
            application/json:
              schema:
                anyOf:
                  - {$ref: "#/components/schemas/RPCResponse"}
                  - {type: object, required: [error], properties: {error: {$ref: "#/components/schemas/Error"}, request_id: {type: string}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/tenants/{tenant}/namespaces/{namespace}/manifest:
    parameters: [{$ref: "#/components/parameters/tenant"}, {$ref: "#/components/parameters/namespace"}]
    get:
      operationId: downloadManifest
      summary: The manifest files as a .tar.gz, without policies or thresholds
      parameters:
        - {name: version, in: query, description: An earlier version, schema: {type: integer, minimum: 1}}
        - {name: If-None-Match, in: header, schema: {type: string}}
      responses:
        "200":
          description: The archive
          headers:
            ETag: {schema: {type: string}}
            Manifest-Version: {schema: {type: integer}}
          content: {application/octet-stream: {}}
        "304": {description: The ETag is still current}
        default: {$ref: "#/components/responses/Error"}
    put:
      operationId: uploadManifest
      summary: Replace the manifest files in one commit, if the gate agrees
      description: >-
        Manifest files that the archive leaves out are deleted. Policies and thresholds may be
        left out or carried unchanged, and are refused if they differ. Other files are ignored.
      parameters:
        - {name: If-Version, in: header, description: The version that must still be current; 0 before the first, schema: {type: integer, minimum: 0}}
        - {name: dry_run, in: query, description: Decide without storing or notifying, schema: {type: boolean}}
      requestBody: {$ref: "#/components/requestBodies/Archive"}
      responses:
        "200": {description: Accepted, content: {application/json: {schema: {$ref: "#/components/schemas/Uploaded"}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/tenants/{tenant}/namespaces/{namespace}/manifest/files/{path}:
    parameters: [{$ref: "#/components/parameters/tenant"}, {$ref: "#/components/parameters/namespace"}]
    get:
      operationId: getManifestFile
      summary: One manifest file of the current version or, of Kubernetes objects, the flag document inside
      parameters:
        - {name: path, in: path, required: true, description: "From the namespace's root; a / may be written as it is or as %2F", schema: {type: string}}
        - {name: document, in: query, description: "Which of several flag documents, such as FeatureFlag/prod/shop", schema: {type: string}}
        - {name: If-None-Match, in: header, schema: {type: string}}
      responses:
        "200":
          description: The file
          headers:
            ETag: {description: It depends on the content alone, schema: {type: string}}
            Manifest-Version: {schema: {type: integer}}
          content: {application/json: {}, application/yaml: {}, application/toml: {}}
        "304": {description: The ETag is still current}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/tenants/{tenant}/namespaces/{namespace}/manifest/lint:
    parameters: [{$ref: "#/components/parameters/tenant"}, {$ref: "#/components/parameters/namespace"}]
    post:
      operationId: lintManifest
      summary: Lint an archive on its own, and store nothing
      requestBody: {$ref: "#/components/requestBodies/Archive"}
      responses:
        "200": {description: "The report, passed or not", content: {application/json: {schema: {$ref: "#/components/schemas/Lint"}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/tenants/{tenant}/namespaces/{namespace}/manifest/versions:
    parameters: [{$ref: "#/components/parameters/tenant"}, {$ref: "#/components/parameters/namespace"}]
    get:
      operationId: listVersions
      summary: A page of versions, newest first
      parameters:
        - {name: before, in: query, description: The last page's next_before, schema: {type: integer, minimum: 1}}
        - {name: limit, in: query, description: A page has at most 500, schema: {type: integer, minimum: 1, default: 50}}
      responses:
        "200": {description: The page, content: {application/json: {schema: {$ref: "#/components/schemas/Versions"}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/tenants/{tenant}/namespaces/{namespace}/manifest/versions/{version}:
    parameters: [{$ref: "#/components/parameters/tenant"}, {$ref: "#/components/parameters/namespace"}]
    get:
      operationId: getVersion
      summary: One version, with its commit's message
      parameters: [{name: version, in: path, required: true, schema: {type: integer, minimum: 1}}]
      responses:
        "200": {description: The version, content: {application/json: {schema: {$ref: "#/components/schemas/Version"}}}}
        default: {$ref: "#/components/responses/Error"}

  /api/v1/tenants/{tenant}/namespaces/{namespace}/manifest.git/info/refs:
    parameters: [{$ref: "#/components/parameters/tenant"}, {$ref: "#/components/parameters/namespace"}]
    get:
      operationId: gitAdvertise
      summary: Start a clone, fetch or push
      security: [{bearer: []}, {basic: []}]
      parameters: [{name: service, in: query, required: true, schema: {enum: [git-upload-pack, git-receive-pack]}}]
      responses:
        "200": {description: Git's advertisement, content: {application/x-git-upload-pack-advertisement: {}, application/x-git-receive-pack-advertisement: {}}}
        default: {$ref: "#/components/responses/GitError"}
  /api/v1/tenants/{tenant}/namespaces/{namespace}/manifest.git/git-upload-pack:
    parameters: [{$ref: "#/components/parameters/tenant"}, {$ref: "#/components/parameters/namespace"}]
    post:
      operationId: gitFetch
      summary: Clone or fetch
      security: [{bearer: []}, {basic: []}]
      requestBody: {required: true, description: "Plain, chunked or gzipped", content: {application/x-git-upload-pack-request: {}}}
      responses:
        "200": {description: Git's answer, content: {application/x-git-upload-pack-result: {}}}
        default: {$ref: "#/components/responses/GitError"}
  /api/v1/tenants/{tenant}/namespaces/{namespace}/manifest.git/git-receive-pack:
    parameters: [{$ref: "#/components/parameters/tenant"}, {$ref: "#/components/parameters/namespace"}]
    post:
      operationId: gitPush
      summary: Push through the gate
      security: [{bearer: []}, {basic: []}]
      requestBody: {required: true, description: "Plain, chunked or gzipped", content: {application/x-git-receive-pack-request: {}}}
      responses:
        "200": {description: "Git's report, which may be a refusal", content: {application/x-git-receive-pack-result: {}}}
        default: {$ref: "#/components/responses/GitError"}

components:
  securitySchemes:
    bearer: {type: http, scheme: bearer, description: A token's secret}
    basic: {type: http, scheme: basic, description: "For git only: any user name, and the secret as the password"}
  parameters:
    tenant: {name: tenant, in: path, required: true, schema: {type: string}}
    namespace: {name: namespace, in: path, required: true, description: A / in the name is written %2F, schema: {type: string}}
  requestBodies:
    Archive:
      required: true
      content:
        multipart/form-data:
          schema:
            type: object
            required: [archive]
            additionalProperties: false
            properties:
              archive: {contentMediaType: application/gzip, description: "A .tar.gz of the folder's contents: at most 5 MB, and 50 MB unpacked"}
              message: {type: string, description: "The commit message, at most 64 KiB. An agent's must carry the trailers"}
  responses:
    Status:
      description: All is well
      content: {application/json: {schema: {type: object, required: [status], properties: {status: {enum: [ok, ready, suspended]}, request_id: {type: string}}}}}
    HeldPush: {description: The held push, content: {application/json: {schema: {$ref: "#/components/schemas/HeldPush"}}}}
    GitError:
      description: The statuses of Error, with its message as text for git to show
      content: {text/plain: {schema: {type: string}}}
    Error:
      description: |
        | Status | Codes |
        |---|---|
        | 400 | `bad_request`, `invalid_archive` |
        | 401 | `unauthorized`: a missing, unknown, expired or revoked token |
        | 403 | `forbidden`: another namespace's token, a push with a read token, or an action with a token that is no agent's; where a git host is fronted, any write by a person, and git without `--serve-git` |
        | 404 | `not_found`, `namespace_not_found`, `manifest_not_found` |
        | 405 | `method_not_allowed` |
        | 409 | `version_conflict`, `conflict`, `not_servable` |
        | 413 | `limit_exceeded` |
        | 422 | `manifest_lint_failed` for a refusal at any step, `approval_required`, `observed`, `schema_version_mismatch`, `upstream_refused` |
        | 429 | `rate_limited` |
        | 500 | `internal_error` |
        | 502 | `upstream_unavailable`, `source_unavailable` |
        | 503 | `busy`, `not_ready` |
      headers:
        Retry-After: {description: "Seconds to wait, with rate_limited and busy", schema: {type: integer}}
      content:
        application/json:
          schema: {type: object, required: [error], properties: {error: {$ref: "#/components/schemas/Error"}, request_id: {type: string}}}

  schemas:
    Error:
      type: object
      required: [code, message, details]
      properties:
        code: {type: string}
        message: {type: string}
        details:
          description: The decision for a refusal, with the proposal if the server made the commit; current_version for a failed If-Version; otherwise empty
          anyOf:
            - {allOf: [{$ref: "#/components/schemas/Decision"}, {$ref: "#/components/schemas/Proposal"}]}
            - {type: object, additionalProperties: false, properties: {current_version: {type: integer}}}
    Namespace:
      type: object
      required: [tenant, namespace, manifest_format, strict_schema, version, token_id]
      properties:
        tenant: {type: string}
        namespace: {type: string}
        manifest_format: {type: string}
        strict_schema: {type: boolean}
        manifest_globs: {type: array, items: {type: string}}
        environments: {type: object, description: By path pattern, additionalProperties: {type: string}}
        version: {type: integer, description: 0 before the first}
        token_id: {type: string, description: The caller's}
        policy: {type: object, description: The policy that names the caller, required: [file, text], properties: {file: {type: string}, text: {type: string}}}
        request_id: {type: string}
    Action:
      type: object
      required: [action, key]
      additionalProperties: false
      properties:
        action: {enum: [disable_flag, set_rollout_percentage_to_zero, set_variant_default, revert_to_previous_version]}
        key: {type: string, description: "The flag or segment or, for a revert, the commit of the version to undo"}
        environment: {type: string}
        variant: {type: string}
        file: {type: string, description: "The flag's file, if several have this key"}
        use_switch: {type: boolean, description: Disable with the flag system's own switch}
        trigger: {type: string, description: "The diagnostic to cite, from T001 to T099"}
        agent: {type: string, description: For the trailer of that name}
        reason: {type: string, description: "Text for the commit's body, at most 4,000 bytes"}
        dry_run: {type: boolean, description: Decide without storing or notifying}
        finding: {type: object, description: "A detector's envelope, as in guides/agents.md. Without one the policy needs a measured trigger"}
    Acted:
      type: object
      required: [outcome, dry_run, lines]
      properties:
        outcome: {enum: [accepted, unchanged, observed, held]}
        dry_run: {type: boolean}
        commit: {type: string, description: "The one that landed or, if nothing needed to, the current one"}
        commit_url: {type: string, description: Where a git host shows the commit that landed}
        version: {type: integer}
        hold: {$ref: "#/components/schemas/Hold"}
        decision: {$ref: "#/components/schemas/Decision"}
        lines: {type: array, description: The answer in words, items: {type: string}}
        files: {$ref: "#/components/schemas/Proposal/properties/files"}
        message: {$ref: "#/components/schemas/Proposal/properties/message"}
        request_id: {type: string}
    Proposal:
      type: object
      description: The commit that the server made of an action
      properties:
        files: {type: array, description: The paths that the edit changes, items: {type: string}}
        message: {type: string, description: The commit's message}
    AlertDelivery:
      type: object
      description: Alertmanager's or Grafana's webhook body. guides/alerts.md lists the labels and annotations that ask for an action.
      required: [alerts]
      properties:
        truncatedAlerts: {type: integer}
        alerts:
          type: array
          items:
            type: object
            properties:
              status: {enum: [firing, resolved]}
              labels: {type: object, additionalProperties: {type: string}}
              annotations: {type: object, additionalProperties: {type: string}}
              startsAt: {type: string, format: date-time}
              fingerprint: {type: string}
              generatorURL: {type: string}
    AlertResults:
      type: object
      required: [results]
      properties:
        results: {type: array, description: "One for each alert, in their order", items: {$ref: "#/components/schemas/AlertResult"}}
        request_id: {type: string}
    AlertResult:
      type: object
      required: [fingerprint, outcome, message]
      properties:
        fingerprint: {type: string}
        outcome: {enum: [accepted, unchanged, observed, held, refused, fault, ignored, invalid]}
        message: {type: string}
        decision_id: {type: string}
        commit: {type: string}
        commit_url: {type: string, description: Where a git host shows that commit}
        hold: {type: string, description: The id that a person must approve}
    RPCResponse:
      type: object
      required: [jsonrpc, id]
      properties:
        jsonrpc: {const: "2.0"}
        id: {type: [string, number, "null"]}
        result: {type: object}
        error: {type: object, required: [code, message], properties: {code: {type: integer}, message: {type: string}, data: {type: object}}}
    Uploaded:
      type: object
      required: [version, uploaded_at, flag_count, segment_count, lint, changed, dry_run, decision]
      properties:
        version: {type: integer, description: "The new version or, in a dry run or with no change, the current one"}
        uploaded_at: {type: string, format: date-time}
        flag_count: {type: integer}
        segment_count: {type: integer}
        lint: {$ref: "#/components/schemas/Lint"}
        changed: {type: boolean}
        dry_run: {type: boolean}
        decision: {$ref: "#/components/schemas/Decision"}
        request_id: {type: string}
    Lint:
      type: object
      required: [passed, errors, warnings, infos]
      properties:
        passed: {type: boolean}
        errors: {type: array, items: {$ref: "#/components/schemas/Diagnostic"}}
        warnings: {type: array, items: {$ref: "#/components/schemas/Diagnostic"}}
        infos: {type: array, items: {$ref: "#/components/schemas/Diagnostic"}}
        request_id: {type: string}
    Diagnostic:
      type: object
      required: [code, severity, file, line, message]
      properties:
        code: {type: string}
        severity: {enum: [error, warning, info]}
        file: {type: string}
        line: {type: integer}
        message: {type: string}
    Versions:
      type: object
      required: [versions]
      properties:
        versions: {type: array, items: {$ref: "#/components/schemas/Version"}}
        next_before: {type: integer, description: Absent on the last page}
        request_id: {type: string}
    Version:
      type: object
      required: [version, commit, decision_id, token_id, uploaded_at]
      properties:
        version: {type: integer}
        commit: {type: string}
        decision_id: {type: string}
        token_id: {type: string}
        uploaded_at: {type: string, format: date-time}
        message: {type: string, description: Absent in a list}
        request_id: {type: string}
    Decisions:
      type: object
      required: [decisions]
      properties:
        decisions: {type: array, items: {$ref: "#/components/schemas/Decision"}}
        next_before: {type: string, description: Absent on the last page. A page before that may be short}
        request_id: {type: string}
    Delivery:
      type: object
      required: [id, channel, decision_id, event_id, type, created_at, state, attempts]
      properties:
        id: {type: string}
        channel: {type: string}
        decision_id: {type: string}
        event_id: {type: string}
        type: {type: string}
        created_at: {type: string, format: date-time}
        state: {enum: [queued, delivered, failed]}
        attempts: {type: integer}
        next_attempt_at: {type: string, format: date-time}
        last_error: {type: string}
    Decision:
      type: object
      description: The audit record and the body of an event. reference/events.md explains the fields.
      required: [id, time, outcome, namespace, commit, token_id, policy, action]
      properties:
        id: {type: string, description: Empty if nothing was recorded}
        time: {type: string, format: date-time}
        outcome: {enum: [accepted, refused, held, pending, aborted, observed, fault]}
        entry: {enum: [hook, git-http, upload, action, alert, mcp, check, import, recovered, test]}
        duration_ms: {type: number}
        repository: {type: string}
        namespace: {type: string}
        namespaces: {type: array, items: {type: string}}
        base: {type: string}
        commit: {type: string}
        commit_url: {type: string, description: "Where a git host shows the commit. The host has it only if the outcome is accepted or the code is G212"}
        version: {type: integer}
        token_id: {type: string}
        pusher: {type: string}
        ip: {type: string}
        kind: {enum: [agent, write, read, admin]}
        policy: {type: string}
        policy_version: {type: integer}
        action: {type: string}
        key: {type: string}
        targets: {type: array, items: {$ref: "#/components/schemas/Target"}}
        more_targets: {type: integer}
        changes: {type: array, items: {$ref: "#/components/schemas/Change"}}
        more_changes: {type: integer, description: How many changes did not fit in changes}
        serves: {type: string, description: What callers get once the action has landed}
        undo: {type: string, description: "How a person takes it back, one way to a line"}
        previous_commit: {type: string, description: "The previous version's commit, when a revert is refused for not restoring it"}
        agent: {type: string}
        finding: {$ref: "#/components/schemas/Finding"}
        own_finding: {type: boolean, description: "The server wrote the finding, from its measurement or from the alert"}
        alert: {$ref: "#/components/schemas/Alert"}
        measurements: {type: array, description: What the gate itself read from a metrics source, items: {$ref: "#/components/schemas/Measurement"}}
        cancels: {type: string, description: "The id of an approved hold that ends with this decision, without landing"}
        would_be: {enum: [accepted, held], description: What an observed push would have been}
        step: {type: string, examples: [policy, namespace, action, trailers, trigger, guard, lint, upstream]}
        code: {type: string}
        reasons: {type: array, items: {$ref: "#/components/schemas/Reason"}}
        warnings: {type: array, items: {type: string}}
        guardrails: {type: array, items: {$ref: "#/components/schemas/Verdict"}}
        hold: {$ref: "#/components/schemas/Hold"}
    Measurement:
      type: object
      required: [trigger, flag, environment, source, query, time, verdict]
      properties:
        trigger: {type: string}
        flag: {type: string}
        environment: {type: string}
        source: {type: string}
        query: {type: string, description: As it was run}
        time: {type: string, format: date-time}
        value: {type: number, description: Absent if the query gave no one number}
        samples_query: {type: string}
        samples: {type: number}
        min_sample_size: {type: integer}
        above: {type: number, description: The bound is either this or below}
        below: {type: number}
        verdict: {enum: [breach, healthy, inconclusive, unavailable, unmeasured]}
        why: {type: string, description: Explains a verdict other than breach and healthy}
    Alert:
      type: object
      description: The alert that asked for the action. All of it is the sender's word.
      required: [name, fingerprint, starts_at]
      properties:
        name: {type: string}
        fingerprint: {type: string}
        starts_at: {type: string, format: date-time}
        source: {type: string, description: The address of what raised it}
        samples: {type: integer}
    Verdict:
      type: object
      required: [language, decision, reason]
      properties:
        language: {type: string}
        decision: {enum: [allow, deny, hold]}
        rule: {type: string}
        file: {type: string}
        line: {type: integer}
        reason: {type: string}
        rates: {type: array, items: {type: object}}
        needs: {type: array, items: {type: object, properties: {rule: {type: string}, count: {type: integer}, role: {type: string}, group: {type: string}, user: {type: string}}}}
        warnings: {type: array, items: {type: string}}
        record: {type: object, description: The answer in the language's own form}
    Hold:
      type: object
      required: [id, expires_at, needs]
      properties:
        id: {type: string, description: Empty in a dry run}
        expires_at: {type: string, format: date-time}
        needs: {type: array, items: {type: object, properties: {rule: {type: string}, count: {type: integer}, role: {type: string}, group: {type: string}, user: {type: string}}}}
        approvals: {type: array, items: {type: object, properties: {by: {type: string}, roles: {type: array, items: {type: string}}, groups: {type: array, items: {type: string}}, time: {type: string, format: date-time}}}}
        denied_by: {type: string}
        note: {type: string}
    HeldPush:
      allOf:
        - {$ref: "#/components/schemas/Hold"}
        - type: object
          required: [state, decision]
          properties: {state: {enum: [waiting, approved, denied, expired, used, cancelled]}, decision: {$ref: "#/components/schemas/Decision"}}
    Target:
      type: object
      required: [flag, environment]
      properties:
        flag: {type: string}
        environment: {type: string}
        variant: {type: string}
        newly_served: {type: array, items: {type: string}}
        callers: {$ref: "#/components/schemas/Served"}
        moved: {$ref: "#/components/schemas/Served"}
        switches_on: {type: boolean, description: "Some caller who gets off may get a variant that is on, or the default in their code"}
        no_off_variant: {type: boolean}
        owner: {type: string}
        tags: {type: array, items: {type: string}}
        namespace: {type: string}
        flag_set: {type: string}
        file: {type: string, description: "The flag's file, from the namespace's root"}
        object: {type: string, description: The Kubernetes object and data key that the flag is in}
    Served:
      type: object
      properties:
        variants: {type: array, items: {type: string}}
        not_off: {type: array, items: {type: string}}
        code_default: {type: boolean, description: Callers may get the default in their own code}
    Change:
      type: object
      required: [file, old, new]
      properties: {file: {type: string}, line: {type: integer}, field: {type: string}, old: {type: string}, new: {type: string}}
    Reason:
      type: object
      required: [message]
      properties:
        code: {type: string}
        message: {type: string}
        file: {type: string}
        line: {type: integer}
        field: {type: string}
        hint: {type: string}
    Finding:
      type: object
      required: [trigger, source, from, to, query, query_version, executed_at, record_count, thresholds_source, key_result, reproduce]
      properties:
        trigger: {type: string}
        source: {type: string}
        from: {type: string, format: date-time}
        to: {type: string, format: date-time}
        query: {type: string}
        query_version: {type: integer}
        executed_at: {type: string, format: date-time}
        record_count: {type: integer}
        thresholds_source: {type: string}
        key_result: {type: string}
        reproduce: {type: string}
        subject: {type: string}
        signature: {type: string}
