FROM ann-benchmarks

COPY ann_benchmarks/algorithms/romindex/romindex.tar.gz /opt/romindex.tar.gz
RUN pip install --no-cache-dir /opt/romindex.tar.gz && python -c "import romindex"
