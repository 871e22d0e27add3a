// Attrition's default model, for measured and dated fish with one M. The coefficients of F include random effects.
#include <TMB.hpp>

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_SPARSE_MATRIX(by_age);     // log F from the coefficients, with a row for each situation of each fleet,
  DATA_SPARSE_MATRIX(by_length);  // where F follows a fish's age, and where it follows its length
  DATA_SPARSE_MATRIX(smoothing);  // the precision of the coefficients that are not random
  DATA_IVECTOR(effect);           // of each random coefficient
  DATA_VECTOR(duration); DATA_VECTOR(unevenness); DATA_VECTOR(other_losses); DATA_MATRIX(reporting);
  DATA_MATRIX(starts); DATA_IARRAY(situation); DATA_IVECTOR(cells);  // groups by paths (by cells)
  DATA_ARRAY(caught); DATA_MATRIX(undated); DATA_VECTOR(released);   // fleets by groups (by cells)
  DATA_SCALAR(dispersion);
  PARAMETER(M); PARAMETER(follows_length); PARAMETER_VECTOR(log_sd);
  PARAMETER_VECTOR(fixed); PARAMETER_VECTOR(random);

  Type penalty = 0.5 * (fixed * (smoothing * fixed)).sum() - dnorm(follows_length, Type(0.7), Type(0.7), true);
  for (int i = 0; i < random.size(); i++) penalty -= dnorm(random(i), Type(0), exp(log_sd(effect(i))), true);

  vector<Type> coefficients(fixed.size() + random.size());
  coefficients << fixed, random;
  vector<Type> F = exp((1 - follows_length) * (by_age * coefficients) + follows_length * (by_length * coefficients));

  int fleets = reporting.rows(), situations = duration.size();
  vector<Type> survives(situations);
  matrix<Type> returned(fleets, situations);
  for (int s = 0; s < situations; s++) {
    Type Z = M + other_losses(s);
    for (int g = 0; g < fleets; g++) Z += F(g * situations + s);
    survives(s) = exp(-Z * duration(s) * exp(-Z * unevenness(s)));
    for (int g = 0; g < fleets; g++) returned(g, s) = reporting(g, s) * F(g * situations + s) * (1 - survives(s)) / Z;
  }

  Type nll = 0;
  for (int c = 0; c < released.size(); c++) {
    matrix<Type> chance(fleets, cells(c));
    chance.setZero();
    for (int path = 0; path < starts.cols(); path++) {
      Type at_large = starts(c, path);
      for (int l = 0; l < cells(c); l++) {
        chance.col(l) += at_large * returned.col(situation(c, path, l));
        at_large *= survives(situation(c, path, l));
      }
    }
    Type never_seen = released(c);
    for (int g = 0; g < fleets; g++) {
      for (int l = 0; l < cells(c); l++) {
        if (caught(g, c, l) > 0) nll -= caught(g, c, l) * log(chance(g, l));
        never_seen -= caught(g, c, l);
      }
      if (undated(g, c) > 0) nll -= undated(g, c) * log(chance.row(g).sum());
      never_seen -= undated(g, c);
    }
    nll -= never_seen * log(1 - chance.sum());
  }
  return nll / dispersion + penalty;
}
