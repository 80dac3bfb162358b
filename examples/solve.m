% Asks a beamfocus service for precoders. This file has not been run in MATLAB.
request.carrier_hz = 16e9;
request.array = struct('kind', 'ula', 'elements', 128);
request.power_dbm = 10;
request.noise_dbm = -90;
request.users = struct('position', {[-20 95], [3 14]}, 'radius_m', {0.8, 0.2});

options = weboptions('MediaType', 'application/json', 'Timeout', 70);
job = webwrite('http://127.0.0.1:8000/beamforming?wait=60', request, options);
assert(strcmp(job.status, 'succeeded'), 'The job is %s', job.status);

weights = job.result.precoders.real + 1i * job.result.precoders.imag;  % K x M, in sqrt(W)
fprintf('Guaranteed: %.2f dB\n', job.result.worst_case_sinr_db);
