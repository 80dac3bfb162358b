"""Solve a JSON or YAML request, here or on a service. One that holds `precoders` or `job` is evaluated."""

import sys
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import beamfocus
from beamfocus_cli.common import read_request, use_one_blas_thread

if TYPE_CHECKING:
    from beamfocus.client.flows import OnProgress
    from beamfocus.exports import Format
    from beamfocus.schema.request.requests import AnyRequest


_EACH_SLOT = "{slot}"


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="the request; - reads standard input")
    parser.add_argument("--url", help="solve on this service; BEAMFOCUS_API_KEY holds its key")
    parser.add_argument("--json", action="store_true", help="print the result alone, as JSON")
    parser.add_argument("--method", help="use this method in place of the request's")
    parser.add_argument(
        "--weights",
        type=_ending("npy", "mat", "csv", "iq16", "fc32", "phases"),
        metavar="OUT",
        help="save the precoders as .npy, .mat, .csv, .iq16 or .fc32, or a hybrid array's .phases; "
        "{slot} in the name saves a file for each time slot",
    )
    parser.add_argument("--slot", type=int, metavar="N", help="save this time slot's precoders alone")
    parser.add_argument(
        "--plot",
        type=_ending("png", "svg", "pdf"),
        metavar="OUT",
        help="save a picture as .png, .svg or .pdf",
    )


def _ending(*suffixes: str) -> Any:
    def output(text: str) -> Path:
        path = Path(text)
        if path.suffix[1:].lower() not in suffixes:
            raise ArgumentTypeError(f"give a name that ends in .{', .'.join(suffixes)}")
        if not path.parent.is_dir():
            raise ArgumentTypeError(f"there is no folder {path.parent}")
        return path

    return output


def run(options: Namespace) -> None:
    use_one_blas_thread()

    from beamfocus.schema.request.validation import is_evaluation, parse
    from beamfocus_cli import display
    from beamfocus_worker.settings import Settings

    limits = Settings.from_environment().limits
    data = read_request(options.file, limits)
    if options.method:
        data["method"] = options.method
    # A service has limits of its own, and only it can look up a job or a site.
    request: AnyRequest | None = None
    names_a_site = bool(options.url and data.get("site") and not data.get("job"))
    if names_a_site:
        request = _with_stored_site(options.url, data) if options.weights or options.plot else None
    elif not is_evaluation(data):
        request = parse(beamfocus.Request, data, None if options.url else limits)
    elif not (options.url and data.get("job")):
        request = parse(beamfocus.Evaluation, data, None if options.url else limits)
    elif options.plot:
        raise beamfocus.RequestError.at("/job", "--plot needs the whole scene and its precoders in the file")

    with display.progress() as on_progress:
        result = (
            _remote(options.url, data if names_a_site else request or data, on_progress)
            if options.url
            else _local(request, limits, on_progress)
        )
    if options.json:
        sys.stdout.buffer.write(result.to_json() + b"\n")
    else:
        display.show(result)
    if options.weights:
        _save_weights(options.weights, options.slot, request, result)
    if options.plot and request:
        from beamfocus.plots import draw

        draw(request, result).savefig(options.plot, dpi=100)
        print(f"Saved {options.plot}", file=sys.stderr)


def _with_stored_site(url: str, data: dict[str, Any]) -> "AnyRequest":
    from beamfocus.schema.request.validation import parse_either

    with beamfocus.Client(url, retries=3) as client:
        return parse_either(data | {"site": beamfocus.prepare(client.site(data["site"]), limits=None)})


def _save_weights(
    path: Path, slot: int | None, request: "AnyRequest | None", result: "beamfocus.Result"
) -> None:
    from beamfocus.exports import RAW, export
    from beamfocus.schema.build.array_alone import read_array_alone

    file_format = cast("Format", path.suffix[1:].lower())
    count = len(result.slots or ()) or 1
    slots: Sequence[int | None] = range(count) if slot is None and _EACH_SLOT in path.name else [slot]
    if slots == [None] and count > 1 and file_format in RAW:
        detail = (
            f"These precoders are for {count} time slots, and must not be sent together. Give --slot N, or "
            f"save each with --weights '{path.with_stem(f'{path.stem}-{_EACH_SLOT}')}'"
        )
        raise beamfocus.RequestError.at("", detail)
    array = read_array_alone(request, uncalibrated=True).array if request else None
    names, positions = (array.names, array.positions) if array else (None, None)
    for each in slots:
        file = export(result, file_format, names, positions, each)
        target = path.with_name(path.name.replace(_EACH_SLOT, str(each)))
        target.write_bytes(file.data)
        steps = f", in steps of {file.iq_scale!r} √W" if file.iq_scale else ""
        print(f"Saved {target}{steps}", file=sys.stderr)


def _local(request: Any, limits: "beamfocus.Limits", on_progress: "OnProgress") -> "beamfocus.Result":
    if isinstance(request, beamfocus.Evaluation):
        return beamfocus.evaluate(request, limits=limits)
    return beamfocus.solve(request, on_progress=on_progress, limits=limits)


def _remote(url: str, request: Any, on_progress: "OnProgress") -> "beamfocus.Result":
    from beamfocus.schema.request.validation import is_evaluation

    with beamfocus.Client(url, retries=3) as client:
        if is_evaluation(request):
            return client.evaluate(request)
        job = client.submit(request)
        try:
            return client.wait(job, on_progress=on_progress)
        except KeyboardInterrupt:
            client.cancel(job)
            raise
