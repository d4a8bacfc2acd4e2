version: "1.4"
namespace: checkout

flags:
  - key: checkout-redesign
    name: Checkout redesign
    description: The redesigned checkout page.
    enabled: true
    metadata:
      owner: checkout-team
    variants:
      - key: "off"
        default: true
      - key: variant-b
    rules:
      - segment: everyone
        distributions:
          - variant: variant-b
            rollout: 100

  - key: one-click-pay
    name: One-click pay
    description: Pay with a saved card in one click.
    enabled: true
    metadata:
      owner: payments-team
    variants:
      - key: "off"
        default: true
      - key: "on"
    rules:
      - segment: everyone
        distributions:
          - variant: "on"
            rollout: 10
          - variant: "off"
            rollout: 90

segments:
  - key: everyone
    name: Everyone
    match_type: ALL_MATCH_TYPE
