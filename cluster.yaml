# A Ray cluster for mfas on AWS: a small head that runs the driver, and spot workers that come and
# go with the work. Launch it from the root of this checkout. See docs/cluster.md.
cluster_name: mfas
max_workers: 63 # of 16 cores each
upscaling_speed: 4.0
idle_timeout_minutes: 3
auth_mode: token

provider:
  type: aws
  region: us-west-2
  cache_stopped_nodes: false

auth:
  ssh_user: ubuntu

head_node_type: head
available_node_types:
  head:
    resources: { CPU: 0 } # No search competes with the driver.
    node_config:
      InstanceType: m7i.xlarge
      ImageId: &ubuntu resolve:ssm:/aws/service/canonical/ubuntu/server/24.04/stable/current/amd64/hvm/ebs-gp3/ami-id
      BlockDeviceMappings: &disk
        - DeviceName: /dev/sda1
          Ebs: { VolumeSize: 60, VolumeType: gp3 }
  spot:
    min_workers: 0
    max_workers: 63
    resources: { CPU: 16 }
    node_config:
      InstanceType: m7a.4xlarge
      ImageId: *ubuntu
      BlockDeviceMappings: *disk
      InstanceMarketOptions: { MarketType: spot }

file_mounts:
  ~/project: .
rsync_exclude: [.git, .venv, results, build, "*_cache"]
rsync_filter: [.gitignore]

# Python and Ray must be the same on every node. The other pins keep a node that joins tomorrow
# from computing with other libraries than today's.
setup_commands:
  - python3 -m ensurepip --version || (sudo apt-get update && sudo apt-get -o DPkg::Lock::Timeout=300 install -y python3-venv)
  - python3 -m venv ~/tools && ~/tools/bin/pip install --quiet uv==0.13.15
  - test -d ~/env || ~/tools/bin/uv venv --python 3.11.7 ~/env
  - >-
    ~/tools/bin/uv pip install --python ~/env/bin/python --reinstall-package mfas ~/project boto3
    'ray[default]==2.61.0' numpy==2.4.6 numba==0.68.1 scipy==1.17.1 pyarrow==26.0.1 rdkit==2026.9.3
  - grep -q env/bin ~/.profile || echo 'export PATH="$HOME/env/bin:$PATH"' >> ~/.profile
head_setup_commands: []
worker_setup_commands: []

# The dashboard stays on loopback: `ray dashboard cluster.yaml` reaches it through SSH.
head_start_ray_commands:
  - ray stop
  - >-
    ulimit -n 65536; ray start --head --port=6379 --object-manager-port=8076 --disable-usage-stats
    --dashboard-host=127.0.0.1 --autoscaling-config=~/ray_bootstrap_config.yaml
worker_start_ray_commands:
  - ray stop
  - ulimit -n 65536; NUMBA_NUM_THREADS=1 ray start --address=$RAY_HEAD_IP:6379 --object-manager-port=8076
