#!/bin/bash -l
# Written by gridhedge. To submit it by hand, run sbatch in the results folder, where its log then goes.
@DIRECTIVES@
#SBATCH --open-mode=append
#SBATCH --requeue
# This script gets SIGUSR1 shortly before the wall time. It then stops the ranks and puts the job back in the queue.
#SBATCH --signal=B:USR1@@WARNING@

warned= cancelled=
trap 'warned=yes' USR1
trap 'cancelled=yes' TERM

@SETUP@
export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1
cd @FOLDER@ || exit 1
gridhedge=(@GRIDHEDGE@)
launcher=(@LAUNCHER@ -n "$SLURM_NTASKS")
most_requeues=@REQUEUES@
grace_seconds=@GRACE@
@TASKS@

requeues=${SLURM_RESTART_COUNT:-0}
if ((requeues == 0)); then start=(@START@); else start=(--resume); fi
echo "== $(date '+%F %T') job $SLURM_JOB_ID, attempt $((requeues + 1)), $SLURM_NTASKS ranks on $SLURM_JOB_NODELIST"

# MPICH names its shared memory after the job step, and killed ranks leave it behind. Use up the earlier steps' numbers.
for ((step = 0; step < requeues; step++)); do srun --ntasks=1 --nodes=1 --mpi=none true; done

# In the background, because the shell acts on a signal only while it waits.
rm -f "$out/.exit-status"
GRIDHEDGE_STATUS_FILE=$out/.exit-status "${launcher[@]}" "${gridhedge[@]}" solve "${solve[@]}" "${start[@]}" &
ranks=$!
while [[ ! $warned ]] && kill -0 $ranks 2>/dev/null; do wait $ranks; done
if [[ $warned ]] && kill -USR1 $ranks 2>/dev/null; then
    echo "== The wall time is near: stopping."
    # The checkpoint comes first and takes seconds. The results may take longer than is left.
    for ((second = 0; second < grace_seconds; second++)); do kill -0 $ranks 2>/dev/null && sleep 1; done
fi
if kill -0 $ranks 2>/dev/null; then status=late; else wait $ranks; status=$?; fi
[[ -s $out/.exit-status ]] && status=$(<"$out/.exit-status")

case $status in
    0 | 2 | 3 | 126 | 127) again= ;; # It has an answer, or would fail in the same way again.
    1 | 4) again=$warned ;;          # Without the warning it is a failure, or a limit that was asked for.
    *) again=yes ;;                  # A rank was killed, or time ran out.
esac
if [[ $again && ! $cancelled ]]; then
    if ! compgen -G "$(printf %q "$out")/checkpoint/*.h5" >/dev/null && [[ $warned ]]; then
        echo "== Not requeued: there is no checkpoint, so it would only begin again. Submit it with a longer --time."
    elif ((requeues >= most_requeues)); then
        echo "== Not requeued: the limit of $most_requeues is reached. To go on, submit it again with --resume."
    else
        echo "== Requeueing (status $status)."
        # The bare number of an array's last task would stand for the whole array.
        job=${SLURM_ARRAY_JOB_ID:+${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID}
        scontrol requeue "${job:-$SLURM_JOB_ID}" && exit
        echo "== SLURM refused to requeue it. To go on, submit it again with --resume."
    fi
fi
@AFTERWARDS@
[[ $status == late ]] && status=4
exit $status
