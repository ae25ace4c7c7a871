# Any field of the API's Group can stand here. One that is left out keeps its value.
groups:
  - id: hazmat
    displayName: Hazardous Materials
    priority: 180
    allowEmergencyCall: true
    onNetwork:
      hangTimer: 20s
    members:
      - engine-7
      - id: battalion-1
        priority: 200
        required: true
  - id: training
    displayName: Training
    offNetwork:
      disabled: true
