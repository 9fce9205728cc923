/* A block that is heated and loses heat, as an FMI 2.0 unit for co-simulation. See modelDescription.xml. */
#include <math.h>
#include <stdlib.h>

enum { CAPACITY, LOSS, POWER, TEMPERATURE, TIME_CONSTANT, COVER, REALS = COVER };
enum { OK = 0, ERROR = 3 };

typedef struct { void (*logger)(void *, const char *, int, const char *, const char *, ...); } Callbacks;
typedef struct { double real[REALS]; int cover; Callbacks callbacks; } Model;

static double loss(const Model *m) { return m->real[LOSS] / m->cover; }

void *fmi2Instantiate(const char *name, int type, const char *guid, const char *resources,
                      const Callbacks *callbacks, int visible, int logging) {
  Model *m = malloc(sizeof(Model));
  *m = (Model){{100, 2, 0, 20, 0}, 1, *callbacks};
  return m;
}

void fmi2FreeInstance(Model *m) { free(m); }

int fmi2SetReal(Model *m, const unsigned *references, size_t count, const double *values) {
  for (size_t i = 0; i < count; i++) m->real[references[i]] = values[i];
  return OK;
}

int fmi2SetInteger(Model *m, const unsigned *references, size_t count, const int *values) {
  if (count) m->cover = values[0];
  return OK;
}

int fmi2GetReal(Model *m, const unsigned *references, size_t count, double *values) {
  m->real[TIME_CONSTANT] = m->real[CAPACITY] / loss(m);
  for (size_t i = 0; i < count; i++) values[i] = m->real[references[i]];
  return OK;
}

int fmi2DoStep(Model *m, double time, double step, int final) {
  if (m->real[CAPACITY] <= 0) {
    m->callbacks.logger(NULL, "heater", ERROR, "error", "the capacity must be positive");
    return ERROR;
  }
  double steady = 20 + m->real[POWER] / loss(m);
  m->real[TEMPERATURE] = steady + (m->real[TEMPERATURE] - steady) * exp(-step * loss(m) / m->real[CAPACITY]);
  return OK;
}

const char *fmi2GetTypesPlatform(void) { return "default"; }
const char *fmi2GetVersion(void) { return "2.0"; }

#define RETURNS(status, name) int fmi2##name(void *m) { return status; }
RETURNS(OK, SetDebugLogging) RETURNS(OK, SetupExperiment) RETURNS(OK, Terminate)
RETURNS(OK, EnterInitializationMode) RETURNS(OK, ExitInitializationMode)
RETURNS(ERROR, Reset) RETURNS(ERROR, CancelStep) RETURNS(ERROR, GetDirectionalDerivative)
RETURNS(ERROR, GetInteger) RETURNS(ERROR, GetBoolean) RETURNS(ERROR, GetString)
RETURNS(ERROR, SetBoolean) RETURNS(ERROR, SetString)
RETURNS(ERROR, GetFMUstate) RETURNS(ERROR, SetFMUstate) RETURNS(ERROR, FreeFMUstate)
RETURNS(ERROR, SerializedFMUstateSize) RETURNS(ERROR, SerializeFMUstate) RETURNS(ERROR, DeSerializeFMUstate)
RETURNS(ERROR, SetRealInputDerivatives) RETURNS(ERROR, GetRealOutputDerivatives)
RETURNS(ERROR, GetStatus) RETURNS(ERROR, GetRealStatus) RETURNS(ERROR, GetIntegerStatus)
RETURNS(ERROR, GetBooleanStatus) RETURNS(ERROR, GetStringStatus)
