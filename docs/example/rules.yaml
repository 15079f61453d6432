closed_by: [Discharge]

rules:
  - name: antibiotics within the hour
    description: After a positive sepsis screen, antibiotics must start within an hour.
    pattern: response
    source: Sepsis screen
    target: Antibiotics
    within: 1h

  - name: slow or skipped triage
    or:
      - {pattern: MAX, source: Registration, target: Triage, delta: 30m}
      - {pattern: existence, activity: Triage}

  - name: a second person checks the dose
    pattern: four_eyes
    source: Prescription
    target: Dose check

  - name: blood test before antibiotics
    pattern: precedence
    source: Blood test
    target: Antibiotics
