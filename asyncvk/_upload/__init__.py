"""The pipeline from a source to a finished texture. It knows nothing of file formats.

    scheduler -> workers ------> copy lane ------> graphics lane -> scheduler
    Trio thread  decode, stage   copy, release     acquire, blit    Trio thread
    admit/       stage/          submit/           submit/          deliver/

A job is in exactly one of those places at a time, and always comes back to the scheduler, even
when it fails or is cancelled. Its resources are freed only then, so never under the GPU.
"""
