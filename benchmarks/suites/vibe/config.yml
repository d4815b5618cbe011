float:
  any:
  - name: romindex
    module: vibe.algorithms.romindex
    constructor: Romindex
    singularity_image: romindex
    disabled: false
    ood: true
    base_args: ['@metric']
    run_groups:
      default:
        args: [['auto', 'int4', 'float16']]
        query_args: [[0.2, 0.3, 0.4, 0.5, 0.65, 0.8, 1.0, 1.25, 1.6, 2.0, 3.0, 4.5, 7.0]]
uint8:
  any:
  - name: romindex
    module: vibe.algorithms.romindex
    constructor: Romindex
    singularity_image: romindex
    disabled: false
    ood: true
    base_args: ['@metric']
    run_groups:
      default:
        args: [['auto']]
        query_args: [[0.2, 0.3, 0.4, 0.5, 0.65, 0.8, 1.0, 1.25, 1.6, 2.0, 3.0, 4.5, 7.0]]
int8:
  any:
  - name: romindex
    module: vibe.algorithms.romindex
    constructor: Romindex
    singularity_image: romindex
    disabled: false
    ood: true
    base_args: ['@metric']
    run_groups:
      default:
        args: [['auto']]
        query_args: [[0.2, 0.3, 0.4, 0.5, 0.65, 0.8, 1.0, 1.25, 1.6, 2.0, 3.0, 4.5, 7.0]]
