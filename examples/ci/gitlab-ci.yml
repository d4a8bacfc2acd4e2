# This job checks changes to agent policies in a merge request.
# Add it to .gitlab-ci.yml, and replace @latest with a version that you have reviewed.
agent-policies:
  image: golang:1.26
  # Do not add a "changes" filter. With "Pipelines must succeed", a merge request that has no pipeline cannot be merged.
  rules:
    - if: $CI_PIPELINE_SOURCE == "merge_request_event"
  variables:
    GIT_DEPTH: "0"
  before_script:
    - go install github.com/gatekeeper/gatekeeper/cmd/gatekeeper@latest
  script:
    - gatekeeper policy lint
    - gatekeeper policy diff "$CI_MERGE_REQUEST_DIFF_BASE_SHA" HEAD --format markdown > agent-policies.md
    # Put in your namespace, and the --manifest-format, --manifest-glob and --environment that the gate uses.
    - gatekeeper drill --namespace checkout --manifest-format auto --fail-on-unready
    # A change that lets an agent do more fails here, unless the merge request has the label widens-agent-powers.
    - gatekeeper policy diff "$CI_MERGE_REQUEST_DIFF_BASE_SHA" HEAD --fail-on-widen ||
      echo ",$CI_MERGE_REQUEST_LABELS," | grep -q ,widens-agent-powers,
  artifacts:
    when: always
    expose_as: Agent policy changes
    paths: [agent-policies.md]
