version: 1
description: Blocking makespan on all 120 Taillard instances, at 2.5 ms per job and machine.
instances: [ta001-ta120]
shop: blocking
algorithms: [auto, ig]
ms_per_operation: 2.5
seeds: 5
