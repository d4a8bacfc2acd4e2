# Add to .gitlab-ci.yml. Pin gatekeeper to a version that you have reviewed.
agent-policies:
  image: golang:1.26
  # No changes: filter. With "Pipelines must succeed", a merge request that has no pipeline cannot be merged.
  rules:
    - if: $CI_PIPELINE_SOURCE == "merge_request_event"
  variables:
    GIT_DEPTH: "0"
  before_script:
    - go install github.com/gatekeeper/gatekeeper/cmd/gatekeeper@latest
  script:
    - gatekeeper policy lint
    - gatekeeper policy diff "$CI_MERGE_REQUEST_DIFF_BASE_SHA" HEAD --format markdown > agent-policies.md
    # Put your namespace here, and the format and environment flags that the gate was installed with.
    - gatekeeper drill --namespace checkout --manifest-format auto --fail-on-unready
    # A widening needs the label widens-agent-powers.
    - gatekeeper policy diff "$CI_MERGE_REQUEST_DIFF_BASE_SHA" HEAD --fail-on-widen ||
      echo ",$CI_MERGE_REQUEST_LABELS," | grep -q ,widens-agent-powers,
  artifacts:
    when: always
    expose_as: Agent policy changes
    paths: [agent-policies.md]
