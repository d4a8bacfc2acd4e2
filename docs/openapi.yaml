openapi: 3.1.0
info:
  title: Gatekeeper
  version: "1"
  description: >-
    The manifest API and git's smart HTTP protocol, as served by `gatekeeper serve`.
    Every answer has the header X-Request-Id, and every JSON body repeats it as request_id.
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
      summary: Decisions, their latency and the outbox, for Prometheus
      security: []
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
      summary: As a person with the role that it needs, let the agent push exactly that change, once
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
        | 403 | `forbidden`: another namespace's token, or a push with a read token |
        | 404 | `not_found`, `namespace_not_found`, `manifest_not_found` |
        | 405 | `method_not_allowed` |
        | 409 | `version_conflict`, `conflict` |
        | 413 | `limit_exceeded` |
        | 422 | `manifest_lint_failed` for a refusal at any step, `approval_required`, `schema_version_mismatch`, `upstream_refused` |
        | 429 | `rate_limited` |
        | 500 | `internal_error` |
        | 502 | `upstream_unavailable` |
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
          description: The decision for a refusal, current_version for a failed If-Version, and otherwise empty
          anyOf:
            - {$ref: "#/components/schemas/Decision"}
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
      description: The audit record and the body of an event. events.md explains the fields.
      required: [id, time, outcome, namespace, commit, token_id, policy, action]
      properties:
        id: {type: string, description: Empty if nothing was recorded}
        time: {type: string, format: date-time}
        outcome: {enum: [accepted, refused, held, pending, aborted]}
        entry: {enum: [hook, git-http, upload, check, import, recovered, test]}
        duration_ms: {type: number}
        repository: {type: string}
        namespace: {type: string}
        namespaces: {type: array, items: {type: string}}
        base: {type: string}
        commit: {type: string}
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
        step: {type: string, examples: [policy, namespace, action, trailers, trigger, guard, lint, upstream]}
        code: {type: string}
        reasons: {type: array, items: {$ref: "#/components/schemas/Reason"}}
        warnings: {type: array, items: {type: string}}
        guardrails: {type: array, items: {$ref: "#/components/schemas/Verdict"}}
        hold: {$ref: "#/components/schemas/Hold"}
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
          properties: {state: {enum: [waiting, approved, denied, expired, used]}, decision: {$ref: "#/components/schemas/Decision"}}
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
