/* The identity that is compiled into an image. */
#ifndef IDENTITY_H
#define IDENTITY_H

#include "smcn_messages.h"

smcn_device compiled_identity(void);

#endif
