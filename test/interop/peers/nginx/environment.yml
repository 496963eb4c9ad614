channels: [conda-forge]
dependencies: [nginx=1.31.1]
