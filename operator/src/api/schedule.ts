import { Cron } from "croner";
import { z } from "zod";

const FORM = /^(@(hourly|daily|weekly|monthly|yearly)|[-0-9A-Za-z*,/]+( +[-0-9A-Za-z*,/]+){4})$/;

/** The first time after `after` that a cron schedule names, in UTC. */
export function nextRun(schedule: string, after: Date): Date | undefined {
  return new Cron(schedule, { utcOffset: 0 }).nextRun(after) ?? undefined;
}

function everRuns(schedule: string): boolean {
  try {
    return FORM.test(schedule) && nextRun(schedule, new Date()) !== undefined;
  } catch {
    return false;
  }
}

export const scheduleSchema = z
  .string()
  .max(200)
  .refine(everRuns, {
    error: ({ input }) =>
      `${JSON.stringify(input)} names no time; use minute, hour, day, month and weekday, such as "0 3 * * *"`,
  })
  .meta({ pattern: FORM.source });
