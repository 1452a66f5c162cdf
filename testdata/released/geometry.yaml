beam: cone
degrees: {start: 0, stop: 360, count: 24}
source_to_axis: 60
source_to_detector: 120
detector: {columns: 16, rows: 8, spacing: 2, row_spacing: 3, center: 7.25, center_row: 2.5, tilt: 0.5}
volume: {spacing: 1}
