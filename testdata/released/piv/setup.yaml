# A synthetic experiment from 'gpurecon phantom piv'
cameras:
  - images: cam1_*.tif
    points: cam1.txt
  - images: cam2_*.tif
    points: cam2.txt
  - images: cam3_*.tif
    points: cam3.txt
  - images: cam4_*.tif
    points: cam4.txt
volume: {min: [-10, -10, -4], max: [10, 10, 4], spacing: 1}
