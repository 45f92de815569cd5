"""What `zoro attack` adds to the library: image files, ONNX models and a folder of results."""
