# Made-up people for the demo.
users:
  - username: root
    displayName: Platform Admin
    groups: [administrators]
  - username: ci
    displayName: CI Pipeline
    roles: [ESAPIS_IMPERSONATE, REPORTS_READ]
  - username: dtanner
    displayName: David Tanner
    roles: [ORDERS_READ]
    groups: [staff]
    attributes: { department: Physics }
  - username: mary
    displayName: Mary Kelly
    roles: [ORDERS_READ, ORDERS_WRITE, REPORTS_READ]
    groups: [staff]
    attributes: { department: Purchasing }
    enabled: true
  - username: former
    displayName: Former Employee
    roles: [ORDERS_READ]
    enabled: false
