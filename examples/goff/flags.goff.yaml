checkout-redesign:
  metadata:
    description: The redesigned checkout page.
    owner: checkout-team
  variations:
    control: classic
    variant-b: redesign
  defaultRule:
    variation: variant-b

one-click-pay:
  metadata:
    description: Pay with a saved card in one click.
    owner: payments-team
  variations:
    enabled: true
    disabled: false
  defaultRule:
    percentage:
      enabled: 10
      disabled: 90
